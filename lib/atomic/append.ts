import fs from 'node:fs';
import { dirname } from 'node:path';
import type { HeldLock } from '../path/index.js';
import {
  absolutePath,
  either,
  io,
  isBlocking,
  quietly,
  runAsync,
  runSync,
  type Steps,
  settled,
  slow,
} from '../steps/index.js';
import { copyAccess, initialMode } from './access.js';
import { OPEN_SAFELY, removeNote, writeNote } from './append-note.js';
import { closing, confirm, flushFolder, statRegular, writeAll } from './disk.js';
import { type Checked, refuseSpecialFile, tidy, underLock } from './locked.js';
import { bytesOf, type FileData, type LockedWriteOptions, readLockedOptions } from './options.js';
import { Turn } from './turn.js';

const APPEND = fs.constants.O_WRONLY | fs.constants.O_APPEND | fs.constants.O_CREAT | OPEN_SAFELY;

class Append extends Turn {
  constructor(
    absolute: string,
    readonly record: Uint8Array,
    readonly options: Checked,
  ) {
    super([absolute], 'other', options);
  }
}

/** Thrown into a waiting append to say that an earlier one will write its record too. */
class Batch {
  /** Settles to a list that holds the error, if there was one. */
  readonly failure: Promise<unknown[]>;
  end!: (failure: unknown[]) => void;

  constructor() {
    this.failure = new Promise((resolve) => (this.end = resolve));
  }
}

/** Takes over the appends that wait right behind `first`. Until now, each had its own timeout and signal. */
function gather(first: Append, batch: Batch): Append[] {
  const { lock, lockPath } = first.options;
  const members: Append[] = [];
  for (const turn of first.company) {
    if (turn === first) members.push(first);
    else if (members.length > 0) {
      const isAlike = turn instanceof Append && turn.options.lock === lock && turn.options.lockPath === lockPath;
      if (!isAlike || !turn.interrupt(batch)) break;
      members.push(turn);
    }
  }
  return members;
}

function* appendRecords(lock: HeldLock, members: Append[]): Steps {
  const { path } = lock;
  const records = members.map(({ record }) => record);
  const fsync = members.some(({ options }) => options.fsync ?? true);
  const mode = members[0]?.options.mode;
  const isNew = !(yield* statRegular(path));

  function* takeBack(fd: number, size: number): Steps {
    // Without the lock, the end of the file may be someone else's. The note then stays for them.
    yield* confirm(lock, path);
    if (isNew) yield* slow('unlink', path);
    else yield* slow('ftruncate', fd, size);
    yield* removeNote(path);
  }

  function* write(fd: number): Steps<number> {
    const stats = yield* io.fstat(fd);
    try {
      if (isNew) yield* copyAccess(fd, undefined, mode);
      yield* writeNote(path, fd, isNew ? yield* io.fstat(fd) : stats, records);
      yield* confirm(lock, path);
    } catch (error) {
      yield* quietly(isNew ? takeBack(fd, 0) : removeNote(path));
      throw error;
    }
    try {
      yield* writeAll(fd, records);
      // The note of whole records is harmless. It goes before the flush, so as never to reach the disk.
      yield* quietly(removeNote(path));
      if (fsync) yield* io.fsync(fd);
    } catch (error) {
      yield* quietly(takeBack(fd, stats.size));
      throw error;
    }
    return stats.size;
  }

  const fd = yield* io.open(path, APPEND, initialMode(undefined, mode));
  const sizeBefore = yield* closing(fd, write(fd));
  // An empty file may be from a maker that was killed before it flushed the name.
  if (fsync && (sizeBefore === 0 || lock.recovered)) yield* flushFolder(dirname(path));
}

function* append(path: string | URL, data: FileData, given: LockedWriteOptions | BufferEncoding | undefined): Steps {
  const absolute = absolutePath(path);
  const options = readLockedOptions(given);
  const turn = new Append(absolute, bytesOf('data', data, options, yield* isBlocking()), options);
  let batch: Batch | undefined;
  function* run(lock: HeldLock): Steps {
    yield* tidy(lock);
    if (turn.blocking) return yield* appendRecords(lock, [turn]);
    // Lets the calls that are made together with this one get in line.
    yield* either(
      () => {},
      () => new Promise<void>((resolve) => setImmediate(resolve)),
    );
    batch = new Batch();
    yield* appendRecords(lock, gather(turn, batch));
  }
  try {
    yield* underLock(turn, options, { before: () => refuseSpecialFile(turn), run });
    batch?.end([]);
  } catch (error) {
    batch?.end([error]);
    const failure = error instanceof Batch ? yield* settled('batch', error.failure) : [error];
    if (failure.length > 0) throw failure[0];
  }
}

/**
 * Adds `data` to the end of a file, which is created if need be, whole or not at all. Calls that overlap share one
 * lock, one write and one flush. `mode` applies only to a new file.
 */
export function appendFileLocked(
  path: string | URL,
  data: FileData,
  options?: LockedWriteOptions | BufferEncoding,
): Promise<void> {
  return runAsync(append(path, data, options));
}

/** The blocking form of `appendFileLocked`. */
export function appendFileLockedSync(
  path: string | URL,
  data: FileData,
  options?: LockedWriteOptions | BufferEncoding,
): void {
  runSync(append(path, data, options));
}
