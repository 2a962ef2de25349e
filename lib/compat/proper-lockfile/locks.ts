// proper-lockfile's operations as steps over the path locks, shared by the async and Sync forms.
import path from 'node:path';
import { codeOf } from '../../base/index.js';
import { acquire, type HeldLock, inspect, tryAcquire } from '../../path/index.js';
import {
  absolutePath,
  type FileSystem,
  io,
  quietly,
  runAsync,
  type Steps,
  tolerate,
  workIn,
} from '../../steps/index.js';
import { type CheckOptions, type LockOptions, staleOf, type UnlockOptions } from './options.js';

export interface Names {
  file: string;
  lockPath: string;
}

export interface Holding extends Names {
  lock: HeldLock;
}

/** By the path of the lock. */
const holdings = new Map<string, Holding>();

const INTEROPERATION = { directoryOnly: true, trustClock: true, releaseAtAnyExit: true };

/** Callers match on these messages, so they do not start with the code as ours do. */
export function failure(code: string, message: string, details?: object): Error {
  return Object.assign(new Error(message), { code }, details);
}

export function* resolveNames(given: string, { realpath = true, lockfilePath }: UnlockOptions): Steps<Names> {
  let file = path.resolve(absolutePath(given, 'file'));
  const chosen = lockfilePath && absolutePath(lockfilePath, 'lockfilePath');
  if (realpath) {
    yield* workIn(path.dirname(file));
    file = yield* io.realpath(file);
  }
  return { file, lockPath: chosen || `${file}.lock` };
}

function rethrow(error: Error): never {
  throw error;
}

/** Waits for up to `timeout`. With 0 it tries once. */
export function* take(names: Names, options: LockOptions, fs: FileSystem, timeout: number): Steps<Holding> {
  const { file, lockPath } = names;
  const how = [file, { lockPath, stale: staleOf(options), timeout }, { ...INTEROPERATION, fs }] as const;
  let lock: HeldLock | null = null;
  try {
    lock = yield* timeout === 0 ? tryAcquire(...how) : acquire(...how);
  } catch (error) {
    // A network file system can time out too, but knows of no holders.
    if (codeOf(error) !== 'ETIMEDOUT' || !('holders' in (error as object))) throw error;
  }
  if (!lock) throw failure('ELOCKED', 'Lock file is already being held', { file });
  const holding = { file, lockPath, lock };
  holdings.set(lockPath, holding);
  const { signal } = lock;
  const onCompromised = options.onCompromised ?? rethrow;
  signal.addEventListener('abort', () => {
    if (!holding.lock.held) return;
    // The lost lock goes first, so that the callback can take it again.
    void runAsync(quietly(release(holding)), fs).then(() => process.nextTick(onCompromised, signal.reason));
  });
  return holding;
}

export function* release(holding: Holding): Steps {
  if (holdings.get(holding.lockPath) !== holding) throw failure('ERELEASED', 'Lock is already released');
  holdings.delete(holding.lockPath);
  // It is usual to delete a folder with its lock inside, and to release afterwards.
  yield* tolerate(holding.lock.releasing(), 'ECOMPROMISED');
}

export function* releaseByName(given: string, options: UnlockOptions): Steps {
  const { file, lockPath } = yield* resolveNames(given, options);
  const exact = holdings.get(lockPath);
  if (exact?.file === file) return yield* release(exact);
  const elsewhere = options.lockfilePath ? undefined : [...holdings.values()].find((each) => each.file === file);
  if (elsewhere) return yield* release(elsewhere);
  throw failure('ENOTACQUIRED', 'Lock is not acquired/owned by you');
}

export function* isLocked(given: string, options: CheckOptions): Steps<boolean> {
  const stale = staleOf(options);
  const { file, lockPath } = yield* resolveNames(given, options);
  return Boolean(yield* tolerate(inspect(file, { lockPath, stale }, INTEROPERATION), 'ENOENT'));
}
