// The journal as bytes. docs/store-format.md is its specification.
import type { Path } from '../../observe/index.js';
import type { Edit, Guard } from '../changes/edit.js';
import { corrupt, isDeeperThan, type Json, MOST_LEVELS } from '../json.js';
import { digest, randomId } from './digest.js';

const MAGIC = 'fslatch-journal ';
const VERSION = 1;
const HEADER = /^(fslatch-journal 1 ([\da-f]{16}) [\da-f]{16}) ([\da-f]{16})\n$/;
export const LONGEST_HEADER = 200;
const DIGEST_LENGTH = 16;
const LINE_FEED = 0x0a;
/** Starts every record and can occur nowhere else, for compact JSON has spaces only in strings, and escapes quotes there. */
const RECORD_START = ' {"n":';

export const journalPath = (file: string): string => `${file}.journal`;

/** Says that the file is about to be replaced, by one that holds all the changes so far. Both are digests. */
export interface Fold {
  from: string;
  to: string;
}

/** A journal up to some record. It is a chain of parts, so that growing it copies nothing. */
export interface Journal {
  readonly header: Buffer;
  /** The digest of the file that the changes apply to. */
  readonly base: string;
  readonly records: number;
  readonly length: number;
  readonly fold: Fold | undefined;
  readonly earlier: Journal | undefined;
  /** What this part adds to `earlier`. */
  readonly bytes: Buffer;
  readonly edits: readonly Edit[];
}

/** The parts of `journal` that come after `since`, oldest first. */
export function partsOf(journal: Journal | undefined, since?: Journal): Journal[] {
  const parts = [];
  for (let part = journal; part && part !== since; part = part.earlier) parts.push(part);
  return parts.reverse();
}

export function editsIn(journal: Journal | undefined, since?: Journal): Edit[] {
  return partsOf(journal, since).flatMap((part) => part.edits);
}

function begin(header: Buffer, base: string): Journal {
  return {
    header,
    base,
    records: 0,
    length: header.length,
    fold: undefined,
    earlier: undefined,
    bytes: header,
    edits: [],
  };
}

export function newJournal(base: string): Journal {
  const text = `${MAGIC}${VERSION} ${base} ${randomId()}`;
  return begin(Buffer.from(`${text} ${digest(text)}\n`), base);
}

function grow(earlier: Journal, bytes: Buffer, records: number, edits: readonly Edit[], fold?: Fold): Journal {
  return {
    ...earlier,
    records,
    length: earlier.length + bytes.length,
    fold: fold ?? earlier.fold,
    earlier,
    bytes,
    edits,
  };
}

function withRecord(journal: Journal, content: object, edits: readonly Edit[], fold?: Fold): Journal {
  const n = journal.records + 1;
  const json = JSON.stringify({ n, ...content });
  return grow(journal, Buffer.from(`${digest(json)} ${json}\n`), n, edits, fold);
}

export function withFold(journal: Journal, fold: Fold): Journal {
  return withRecord(journal, { fold }, [], fold);
}

export function withChanges(journal: Journal, edits: readonly Edit[]): Journal {
  const changes = edits.map(({ path, index, before, after, guard }) =>
    index === undefined
      ? { path, value: after, ...guard }
      : { path, index, remove: before.length, insert: after, ...guard },
  );
  // Read back from the changes, so that nothing that was removed is kept alive.
  return withRecord(journal, { changes }, changes.map(editIn) as Edit[]);
}

export function damaged(path: string, reason: string, line: number): Error {
  const advice = 'restore it from a backup, or delete it to go on without the changes that it holds';
  return corrupt(path, reason, { line, column: 1 }, advice);
}

/** Gives undefined if the bytes end within the header. */
export function parseHeader(bytes: Buffer, path: string): Journal | undefined {
  const end = bytes.indexOf(LINE_FEED) + 1;
  const line = bytes.toString('latin1', 0, Math.min(end || bytes.length, LONGEST_HEADER));
  const [, text = '', base = '', sum] = HEADER.exec(line) ?? [];
  if (sum === digest(text)) return begin(Buffer.from(line), base);
  if (end === 0 && (MAGIC.startsWith(line) || /^fslatch-journal [\da-f ]{1,52}$/.test(line))) return undefined;
  const version = /^fslatch-journal (\d+) /.exec(line)?.[1];
  if (version !== undefined && Number(version) > VERSION) {
    const reason = `the journal has format version ${version}, and this fslatch reads only ${VERSION}`;
    throw corrupt(path, reason, { line: 1, column: MAGIC.length + 1 }, 'upgrade fslatch');
  }
  throw damaged(path, 'this is not an fslatch journal, or its header is damaged', 1);
}

/** Reads the records in `tail`, which follows `journal` in the file. A torn last record is left out. */
export function parseRecords(journal: Journal, tail: Buffer, path: string): Journal {
  const edits: Edit[] = [];
  let { records, fold } = journal;
  let start = 0;
  for (let end = tail.indexOf(LINE_FEED); start < tail.length; end = tail.indexOf(LINE_FEED, start)) {
    const json = tail.subarray(start + DIGEST_LENGTH + 1, Math.max(end, 0));
    if (end < 0 || tail.toString('latin1', start, start + DIGEST_LENGTH + 1) !== `${digest(json)} `) {
      const isLast = (end < 0 || end === tail.length - 1) && !tail.includes(RECORD_START, start + DIGEST_LENGTH + 1);
      if (isLast) break;
      throw damaged(path, 'a record fails its checksum, and it is not the last', records + 2);
    }
    const record = recordIn(json);
    if (!record) throw damaged(path, 'a record is not in the format of version 1', records + 2);
    if (record.n !== records + 1) throw damaged(path, `record ${records + 1} is missing or out of order`, records + 2);
    for (const edit of record.edits) edits.push(edit);
    fold = record.fold ?? fold;
    records++;
    start = end + 1;
  }
  return start === 0 ? journal : grow(journal, tail.subarray(0, start), records, edits, fold);
}

function recordIn(json: Buffer): { n: unknown; edits: Edit[]; fold?: Fold } | undefined {
  try {
    const { n, changes, fold } = JSON.parse(json.toString());
    if (typeof fold?.from === 'string' && typeof fold.to === 'string') return { n, edits: [], fold };
    const edits = changes.map(editIn);
    return edits.includes(undefined) ? undefined : { n, edits };
  } catch {
    return undefined;
  }
}

const isCount = (value: unknown): value is number => Number.isInteger(value) && (value as number) >= 0;

function editIn({ path, value, index, remove, insert, was, via }: Record<string, unknown>): Edit | undefined {
  if (!Array.isArray(path) || !path.every((key) => typeof key === 'string' || isCount(key))) return undefined;
  if (isDeeperThan(insert ?? value, MOST_LEVELS - path.length)) return undefined;
  const common = { path: path as Path, guard: { was, via } as Guard };
  if (index === undefined) {
    return typeof path.at(-1) === 'string' ? { ...common, before: undefined, after: value as Json } : undefined;
  }
  if (!isCount(index) || !isCount(remove) || !Array.isArray(insert)) return undefined;
  return { ...common, index, before: new Array(remove), after: insert };
}
