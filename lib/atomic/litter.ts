// The names of temporary files, and the removal of those that nobody will finish.
//
// Every temporary file has a name of its own. With a fixed name, a writer that lost its lock could rename its
// successor's half-written file into place. To find them without listing the folder on every write, a locked writer
// keeps an empty flag file with a fixed name beside them. `recovered` would not do, because a reader may use it up.
import fs from 'node:fs';
import path from 'node:path';
import { checksum, judge, parseIdentity, self } from '../mkdir/index.js';
import { io, quietly, type Steps, slow, succeeds, tolerate } from '../steps/index.js';
import type { Guard } from './turn.js';

// Keeps all our names within 143 bytes, the limit of eCryptfs. Most file systems allow 255.
const LONGEST_STEM = 64;
const TEMPORARY = /^\.(.*)\.fsl1-(.+)-([lu])[0-9a-z]+\.tmp$/s;

// Without a sign of a crash, a folder is listed once by each thread, and only if it is small.
const LARGEST_FOLDER_BYTES = 128 * 1024;
const KEEP_FOLDERS = 10_000;

const NOT_OURS_TO_REMOVE = ['ENOENT', 'EPERM', 'EACCES', 'EBUSY', 'EISDIR'];

/** This thread's temporary files, and for each flag how many of them it stands for. */
const temporaries = new Set<string>();
const flags = new Map<string, number>();
const visitedFolders = new Set<string>();
const sweptLocks = new WeakSet<Guard>();

// Another copy of this package in the same thread has the same identity.
const COPY = Math.random().toString(36).slice(2, 8);
let serial = 0;

function stemOf(target: string): string {
  const name = path.basename(target);
  if (Buffer.byteLength(name) <= LONGEST_STEM) return name;
  return `${[...name].slice(0, 10).join('')}~${checksum(name)}`;
}

function inFolder(folder: string, name: string): string {
  return folder.endsWith(path.sep) ? folder + name : folder + path.sep + name;
}

/** A hidden name beside `target`. The 1 is the version of the format. */
export function beside(target: string, suffix: string): string {
  return inFolder(path.dirname(target), `.${stemOf(target)}.fsl1-${suffix}`);
}

const flagOf = (target: string): string => beside(target, 'writing');

interface Found {
  path: string;
  /** Made by a locked writer of the target that was asked about. */
  underLock: boolean;
  writer: string;
}

function* listTemporaries(target: string): Steps<Found[]> {
  const [folder, ourStem] = [path.dirname(target), stemOf(target)];
  const names = (yield* tolerate(slow<string[]>('readdir', folder), 'EACCES')) ?? [];
  return names.flatMap((name) => {
    const [, stem, writer, kind] = TEMPORARY.exec(name) ?? [];
    return writer ? { path: inFolder(folder, name), underLock: kind === 'l' && stem === ourStem, writer } : [];
  });
}

/** The lock condemns the files of its earlier holders. Any other file goes only on proof that its writer is dead. */
function* sweep(target: string, lock?: Guard): Steps {
  const found = yield* listTemporaries(target);
  // After the listing, so that none of them can be a later holder's.
  if (lock) yield* lock.verifying();
  for (const { path: file, underLock, writer } of found) {
    const who = parseIdentity(writer);
    if (!who || temporaries.has(file)) continue;
    if ((lock && underLock) || judge(who) === 'dead') yield* tolerate(slow('unlink', file), ...NOT_OURS_TO_REMOVE);
  }
}

function* sweepIfSmall(target: string): Steps {
  const size = (yield* io.stat(path.dirname(target)))?.size ?? 0;
  if (size <= LARGEST_FOLDER_BYTES) yield* sweep(target);
}

/** Removes what killed writers left. It costs a locked writer one lookup, as long as there has been no crash. */
export function* clearLitter(target: string, lock: Guard | undefined): Steps {
  if (lock) {
    const flag = flagOf(target);
    const flagged = !flags.has(flag) && (yield* io.lstat(flag)) !== undefined;
    if (flagged || (lock.recovered && !sweptLocks.has(lock))) {
      yield* sweep(target, lock);
      sweptLocks.add(lock);
      if (flagged && !flags.has(flag)) yield* tolerate(io.unlink(flag), ...NOT_OURS_TO_REMOVE);
    }
  }
  const folder = path.dirname(target);
  if (visitedFolders.has(folder)) return;
  if (visitedFolders.size >= KEEP_FOLDERS) visitedFolders.clear();
  visitedFolders.add(folder);
  yield* quietly(sweepIfSmall(target));
}

function removeAtExit(): void {
  for (const file of [...temporaries, ...flags.keys()]) {
    try {
      fs.unlinkSync(file);
    } catch {
      // The next writer tries again.
    }
  }
  temporaries.clear();
  flags.clear();
}

/** The name of one temporary file, from before it is made until it has been renamed or removed. */
export class Temporary {
  readonly path: string;
  readonly #flag: string | undefined;

  constructor(
    private readonly target: string,
    private readonly lock: Guard | undefined,
  ) {
    // Ahead of the listener that releases the locks.
    if (serial++ === 0) process.prependListener('exit', removeAtExit);
    this.path = beside(target, `${self().text}-${lock ? 'l' : 'u'}${COPY}${serial.toString(36)}.tmp`);
    this.#flag = lock && flagOf(target);
    temporaries.add(this.path);
    if (this.#flag) flags.set(this.#flag, (flags.get(this.#flag) ?? 0) + 1);
  }

  /** Gives a descriptor for reading and writing. */
  *create(mode: number): Steps<number> {
    const flag = this.#flag && (yield* tolerate(io.open(this.#flag, 'wx', 0o600), 'EEXIST'));
    if (typeof flag === 'number') yield* io.close(flag);
    return yield* io.open(this.path, 'wx+', mode);
  }

  /** Call exactly once. Never fails: what cannot be removed stays flagged, for the next writer. */
  *finish(renamed: boolean): Steps {
    let gone = renamed;
    if (!renamed) {
      try {
        yield* tolerate(slow('unlink', this.path), 'ENOENT');
        gone = true;
      } catch {}
    }
    temporaries.delete(this.path);
    const flag = this.#flag;
    if (!flag) return;
    const others = (flags.get(flag) ?? 1) - 1;
    if (others > 0) flags.set(flag, others);
    else flags.delete(flag);
    if (gone && others === 0) yield* quietly(renamed ? io.unlink(flag) : this.#lowerFlagAfterFailure(flag));
  }

  /** If the lock was lost, the flag may now stand for the next holder's file. */
  *#lowerFlagAfterFailure(flag: string): Steps {
    const held = yield* succeeds((this.lock as Guard).verifying(), 'ECOMPROMISED');
    if (held || !(yield* listTemporaries(this.target)).some(({ underLock }) => underLock)) yield* io.unlink(flag);
  }
}
