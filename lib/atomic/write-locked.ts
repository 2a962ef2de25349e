import { checkFunction } from '../base/index.js';
import type { HeldLock } from '../path/index.js';
import { absolutePath, isBlocking, runAsync, runSync, type Steps, settled, tolerate } from '../steps/index.js';
import { statRegular, writeAll } from './disk.js';
import { overwrite } from './in-place.js';
import { type Checked, refuseSpecialFile, tidy, underLock } from './locked.js';
import { bytesOf, type FileData, type LockedReplaceOptions, readLockedOptions } from './options.js';
import { type AsBytes, type AsText, readIntact } from './read.js';
import { replace, sourceOf } from './replace.js';
import { type Effect, Turn } from './turn.js';

type Given = LockedReplaceOptions | BufferEncoding;
type Change<Old> = (old: Old | undefined) => FileData | undefined;
type AsyncChange<Old> = (old: Old | undefined) => FileData | undefined | PromiseLike<FileData | undefined>;

export const effectOf = ({ inPlace }: Checked): Effect => (inPlace ? 'other' : 'replace');

function put(turn: Turn, bytes: Uint8Array, { inPlace }: Checked, lock: HeldLock): Steps {
  function* fill(fd: number): Steps<number> {
    yield* writeAll(fd, [bytes]);
    return bytes.length;
  }
  return inPlace ? overwrite(turn, fill, lock) : replace(turn, sourceOf([bytes]), lock);
}

function* tidyAndPut(turn: Turn, bytes: Uint8Array, options: Checked, lock: HeldLock): Steps {
  yield* tidy(lock);
  yield* put(turn, bytes, options, lock);
}

function* write(path: string | URL, data: FileData, given: Given | undefined): Steps {
  const absolute = absolutePath(path);
  const options = readLockedOptions(given);
  const bytes = bytesOf('data', data, options, yield* isBlocking());
  const turn = new Turn([absolute], effectOf(options), options);
  yield* underLock(turn, options, {
    before: options.inPlace ? undefined : () => refuseSpecialFile(turn),
    run: (lock) => tidyAndPut(turn, bytes, options, lock),
  });
}

function* update(path: string | URL, fn: AsyncChange<never>, given: Given | undefined): Steps {
  const absolute = absolutePath(path);
  checkFunction('fn', fn);
  const options = readLockedOptions(given);
  const turn = new Turn([absolute], 'other', options);
  function* change(old: unknown): Steps<Uint8Array | undefined> {
    turn.effect = 'none';
    const result = fn(old as never);
    function* finish(): Steps<Uint8Array | undefined> {
      const data = yield* settled('fn', result);
      return data === undefined ? undefined : bytesOf('fn()', data, options, turn.blocking);
    }
    // An async fn may be waiting for a write of its own.
    return yield* typeof (result as PromiseLike<unknown> | undefined)?.then === 'function'
      ? turn.standingAside(finish())
      : finish();
  }
  yield* underLock(turn, options, {
    before: () => refuseSpecialFile(turn),
    *run(lock) {
      yield* tidy(lock);
      const exists = yield* statRegular(turn.path);
      const bytes = yield* change(exists && (yield* tolerate(readIntact(turn.path, options), 'ENOENT')));
      if (!bytes) return;
      turn.effect = effectOf(options);
      yield* put(turn, bytes, options, lock);
    },
  });
}

/** Replaces a file whole or not at all, under its lock. */
export function writeFileLocked(
  path: string | URL,
  data: FileData,
  options?: LockedReplaceOptions | BufferEncoding,
): Promise<void> {
  return runAsync(write(path, data, options));
}

/** The blocking form of `writeFileLocked`. */
export function writeFileLockedSync(
  path: string | URL,
  data: FileData,
  options?: LockedReplaceOptions | BufferEncoding,
): void {
  runSync(write(path, data, options));
}

/**
 * Reads a file, and replaces it with what `fn` makes of it, under one lock. `fn` gets undefined for a missing file, and
 * may be async. If it throws or gives undefined, nothing changes.
 */
export function updateFileLocked(
  path: string | URL,
  fn: AsyncChange<string>,
  options: AsText<LockedReplaceOptions>,
): Promise<void>;
export function updateFileLocked(
  path: string | URL,
  fn: AsyncChange<Buffer>,
  options?: AsBytes<LockedReplaceOptions>,
): Promise<void>;
export function updateFileLocked(path: string | URL, fn: AsyncChange<Buffer | string>, options?: Given): Promise<void>;
export function updateFileLocked(path: string | URL, fn: AsyncChange<never>, options?: Given): Promise<void> {
  return runAsync(update(path, fn, options));
}

/** The blocking form of `updateFileLocked`. `fn` must not return a promise. */
export function updateFileLockedSync(
  path: string | URL,
  fn: Change<string>,
  options: AsText<LockedReplaceOptions>,
): void;
export function updateFileLockedSync(
  path: string | URL,
  fn: Change<Buffer>,
  options?: AsBytes<LockedReplaceOptions>,
): void;
export function updateFileLockedSync(path: string | URL, fn: Change<Buffer | string>, options?: Given): void;
export function updateFileLockedSync(path: string | URL, fn: Change<never>, options?: Given): void {
  runSync(update(path, fn, options));
}
