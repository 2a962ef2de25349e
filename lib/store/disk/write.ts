// The two ways to save: add a record to the journal, or replace the file. Both run under the lock.
import { dirname } from 'node:path';
import { flushFolder, replaceFile } from '../../atomic/index.js';
import { type CodedError, codedError } from '../../base/index.js';
import { io, isBlocking, quietly, type Steps, slow, tolerate } from '../../steps/index.js';
import type { Edit } from '../changes/edit.js';
import { editsIn, type Journal, journalPath, newJournal, partsOf, withChanges, withFold } from '../journal/format.js';
import { isComposite, type Json, MOST_BYTES, tooLarge } from '../json.js';
import { encode } from '../text/encoding.js';
import { renaming, unlinking, writing } from './decisive.js';
import { readBytes, readJournal, stampOf } from './files.js';
import { digestOfFile, edited, type Snapshot } from './snapshot.js';

export interface Save {
  file: string;
  lock: { verifying(): Steps };
  /** What the disk holds now. */
  snapshot: Snapshot;
  edits: readonly Edit[];
  /**
   * Called the moment that others can see the edits, which must then never be saved again, even if this save goes on to
   * fail. It may be called twice.
   */
  landed(next: Snapshot): void;
}

const LEAST_JOURNAL_LIMIT = 64 * 1024;

/** A number such as 1e999 in the file reads as Infinity. If it is moved, a record would turn it into null. */
function holdsInfinity(value: Json | undefined): boolean {
  return isComposite(value) ? Object.values(value).some(holdsInfinity) : value === Infinity || value === -Infinity;
}

/** The journal with `edits` in it, unless it is time to replace the file. */
export function journalWith(
  { faithful, journalFile, log, bytes, stamp }: Snapshot,
  edits: readonly Edit[],
): Journal | undefined {
  if (!faithful || (journalFile && !log) || log?.fold || !bytes) return undefined;
  if (edits.some(({ after }) => holdsInfinity(after))) return undefined;
  // Others look for the journal beside the target of the link.
  if (stamp.isLink) return undefined;
  const journal = withChanges(log ?? newJournal(digestOfFile(bytes)), edits);
  // At half the size of the file, folding costs a constant share of what was appended.
  const limit = Math.min(Math.max(LEAST_JOURNAL_LIMIT, bytes.length / 2), MOST_BYTES - bytes.length);
  return journal.length <= limit ? journal : undefined;
}

export function* append(save: Save, journal: Journal): Steps {
  const next = { ...save.snapshot, journalFile: { journal, torn: false }, log: journal };
  yield* writeJournal(save, journal, () => save.landed(next));
}

function* writeJournal({ file, lock, snapshot }: Save, journal: Journal, landed: () => void): Steps {
  const path = journalPath(file);
  const check = (): Steps => checkJournal(path, journal, landed);
  try {
    if (snapshot.journalFile?.torn === false) {
      yield* lock.verifying();
      yield* writeLastPart(path, journal, landed);
    } else {
      // It holds the same secrets as the file, so it is no easier to read.
      const mode = (snapshot.stamp.mode ?? 0o600) | 0o200;
      const parts = partsOf(journal).map((part) => part.bytes);
      yield* renaming(replaceFile(path, parts, { mode, lock }), landed, check);
    }
  } catch (error) {
    yield* quietly(check());
    throw error;
  }
}

function* writeLastPart(path: string, { bytes, length }: Journal, landed: () => void): Steps {
  const position = length - bytes.length;
  const fd = yield* io.open(path, 'r+');
  function* writeAll(): Steps {
    for (let done = 0; done < bytes.length; ) {
      done += yield* slow<number>('write', fd, bytes, done, bytes.length - done, position + done);
    }
  }
  try {
    yield* writing(writeAll(), fd, bytes, position, landed);
    landed();
    yield* slow('fdatasync', fd);
  } finally {
    yield* quietly(io.close(fd));
  }
}

// A network file system may report that a call failed when it did not. While we have the lock, looking tells.

function* checkJournal(path: string, journal: Journal, landed: () => void): Steps {
  const found = (yield* readJournal(path, journal.earlier))?.journal;
  if (found?.header === journal.header && found.length === journal.length) landed();
}

function* checkFile(file: string, bytes: Buffer, landed: () => void): Steps {
  if ((yield* readBytes(file, bytes)) === bytes) landed();
}

/** The code of the error that says that someone who takes no lock has saved the file since we read it. */
export const MOVED_ON = 'EMODIFIED';

function movedOn(path: string): CodedError {
  const message = `'${path}' keeps being changed by a program that does not take its lock; try again`;
  return codedError(MOVED_ON, message, { path });
}

/** Replaces the file by one with the journal's changes and `edits` in it, and removes the journal. */
export function* replace(save: Save, spare: Buffer | undefined): Steps {
  const { file, snapshot, edits } = save;
  // A step, at which an abandoned save ends before it reads a text whose memory may have been reused.
  yield* isBlocking();
  const document = edited(snapshot.document, editsIn(snapshot.log).concat(edits), spare);
  const bytes = encode(document.text, snapshot.encoding);
  if (bytes.length > MOST_BYTES) throw tooLarge(file);
  const next: Snapshot = { ...snapshot, bytes, document, log: undefined, faithful: true, spent: false };
  const landed = (): void => save.landed(next);
  const lock = {
    *verifying(): Steps {
      yield* save.lock.verifying();
      if ((yield* stampOf(file)).text !== snapshot.stamp.text) throw movedOn(file);
    },
  };

  const old = snapshot.journalFile?.journal;
  if (snapshot.spent) {
    // It must be gone before the file changes again, or it would look as if its changes were still to be made.
    yield* removeJournal(save);
    next.journalFile = undefined;
  } else if (old) {
    // With this record, whoever finds the journal after a crash can tell whether the file has its changes.
    const fold = { from: digestOfFile(snapshot.bytes), to: digestOfFile(bytes) };
    const journal = withFold(old, fold);
    Object.assign(next, { journalFile: { journal, torn: false }, spent: true });
    yield* writeJournal({ ...save, lock }, journal, fold.from === fold.to ? landed : () => {});
  }
  const check = (): Steps => checkFile(file, bytes, landed);
  try {
    // A Sync write of this thread to the same path overtakes ours, which then writes nothing.
    if (!(yield* renaming(replaceFile(file, bytes, { lock }), landed, check))) throw movedOn(file);
  } catch (error) {
    yield* quietly(check());
    throw error;
  }
  if (next.journalFile) yield* removeJournal(save);
}

function* removeJournal({ file, lock }: Save): Steps {
  const path = journalPath(file);
  yield* lock.verifying();
  yield* tolerate(unlinking(io.unlink(path), path), 'ENOENT');
  yield* flushFolder(dirname(file));
}
