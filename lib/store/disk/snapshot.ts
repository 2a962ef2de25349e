// What is on the disk, and what it means.
import { compose } from '../changes/delta.js';
import type { Edit } from '../changes/edit.js';
import type { Conflict } from '../changes/merge.js';
import { digest } from '../journal/digest.js';
import { damaged, editsIn, type Journal, journalPath } from '../journal/format.js';
import { replay, replayLoosely } from '../journal/replay.js';
import { type Composite, corrupt, isComposite } from '../json.js';
import { decode, type Encoding, positionOf } from '../text/encoding.js';
import { parse } from '../text/parse.js';
import { type Document, rewrite } from '../text/rewrite.js';
import { skipBlank } from '../text/scan.js';
import type { JournalFile, Stamp } from './files.js';

/** The two files as they were read. */
export interface Sighting {
  stamp: Stamp;
  /** Undefined for no file. */
  bytes: Buffer | undefined;
  journalFile: JournalFile | undefined;
}

/** The saved state of a store: `document`, followed by the changes in `log`. */
export interface Snapshot extends Sighting {
  document: Document;
  encoding: Encoding;
  /** The journal, if its changes are still to be made to `document`. */
  log: Journal | undefined;
  /** Whether `document` is what the file holds. It is not if the file is missing, empty, or edited under a journal. */
  faithful: boolean;
  /** Whether the file has the journal's changes already, because a fold ended just short of removing it. */
  spent: boolean;
  /** The digest of the file, if `bytes` and `document` have been emptied to save memory. */
  shed?: string | undefined;
}

/** A newer snapshot, and its data: `value` in full, or the `edits` that lead to it, or neither if it is the same. */
export interface News {
  snapshot: Snapshot;
  value?: Composite;
  edits?: Edit[];
  conflicts?: Conflict[];
}

const NOTHING = Buffer.alloc(0);

export const digestOfFile = (bytes: Buffer | undefined): string => digest(bytes ?? NOTHING);

export function edited(document: Document, edits: readonly Edit[], spare?: Buffer): Document {
  const delta = compose(edits);
  return delta ? rewrite(document, delta, spare) : document;
}

/** Whether `journal` is `known`, or has grown from it. */
function continues(journal: Journal | undefined, known: Journal | undefined): boolean {
  let part = journal;
  while (part && known && part.length > known.length) part = part.earlier;
  return part === known;
}

/** Gives undefined if the file is missing or holds no value, and there is no `known` to stand in for it. */
export function interpret(file: string, seen: Sighting, known: Snapshot | undefined): News | undefined {
  const journal = seen.journalFile?.journal;
  if (known && seen.bytes === known.bytes) {
    if (journal === known.journalFile?.journal) return { snapshot: { ...known, ...seen } };
    const begins = !known.log && known.faithful && journal?.base === digestOfFile(seen.bytes);
    if (journal && !journal.fold && (begins || (known.log && continues(journal, known.log)))) {
      return { snapshot: { ...known, ...seen, log: journal, spent: false }, edits: editsIn(journal, known.log) };
    }
  }
  const { text, encoding } = decode(seen.bytes ?? NOTHING, file);
  const value = parse(text, file);
  if (value === undefined) return withoutValue(file, seen, known);
  if (!isComposite(value)) {
    throw corrupt(file, 'the top level must be an object or an array', positionOf(text, skipBlank(text, 0)));
  }
  const snapshot: Snapshot = { ...seen, document: { text }, encoding, log: undefined, faithful: true, spent: false };
  if (!journal) return { snapshot, value };

  const { base, fold } = journal;
  const found = digestOfFile(seen.bytes);
  if (found === fold?.to) return { snapshot: { ...snapshot, spent: true }, value };
  if (found === base) {
    return { snapshot: { ...snapshot, log: journal }, value: replay(value, editsIn(journal), journalPath(file)) };
  }
  if (fold && found !== fold.from) {
    const reason = `'${file}' was edited after a crash, and may or may not hold these changes already`;
    throw damaged(journalPath(file), reason, journal.records + 1);
  }
  const { applied, ...outcome } = replayLoosely(value, editsIn(journal));
  return { snapshot: { ...snapshot, document: edited({ text }, applied), faithful: false }, ...outcome };
}

/** An editor may be half-way through its save, so an open store does not take an absent value for the truth. */
function withoutValue(file: string, seen: Sighting, known: Snapshot | undefined): News | undefined {
  const journal = seen.journalFile?.journal;
  const stale = { ...seen, faithful: false };
  if (known?.log && continues(journal, known.log)) {
    return { snapshot: { ...known, ...stale, log: journal }, edits: editsIn(journal, known.log) };
  }
  if (journal && journal !== known?.journalFile?.journal) {
    throw damaged(journalPath(file), `the journal holds changes to '${file}', which is missing or empty`, 1);
  }
  return (
    known && { snapshot: { ...known, ...stale, document: edited(known.document, editsIn(known.log)), log: undefined } }
  );
}
