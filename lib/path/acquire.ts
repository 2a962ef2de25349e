import { dirname } from 'node:path';
import { checkOptional, checkWait, Deadline, outOfRange, type Wait, wrongType } from '../base/index.js';
import { WaitQueue } from '../mutex/index.js';
import {
  absolutePath,
  type FileSystem,
  isBlocking,
  quietly,
  realParent,
  realTarget,
  type Steps,
  tolerate,
  workIn,
} from '../steps/index.js';
import type { Claim } from './contend.js';
import { HeldLock } from './held-lock.js';
import { inspectLockPath, type LockStatus, timedOut } from './inspect.js';
import { forgetIfIdle, localLock } from './registry.js';
import { passTurn } from './turns.js';

/** How to take the lock of a path. */
export interface LockOptions extends Wait {
  /** Take a read lock, which other readers may hold at the same time. */
  shared?: boolean | undefined;
  /** Why the lock is held. Others see it in `inspectLock` and in their timeout errors. */
  reason?: string | undefined;
  /**
   * Milliseconds without a heartbeat after which a holder counts as dead, if it can be proven neither dead nor alive
   * (on another host, say). The default is 10,000, and the least is 100.
   */
  stale?: number | undefined;
  /** Where the lock lives, in place of `<real path>.lock`. All who use the lock must agree on it. */
  lockPath?: string | URL | undefined;
}

/** For the drop-ins, which have to match another library on disk. */
export interface Interoperation {
  directoryOnly?: boolean | undefined;
  trustClock?: boolean | undefined;
  releaseAtAnyExit?: boolean | undefined;
  /** The `fs` that the caller also gives to the driver. */
  fs?: FileSystem | undefined;
}

const DEFAULT_STALE = 10_000;
const LEAST_STALE = 100;

export function checkLockOptions(options: LockOptions | undefined): void {
  checkWait(options);
  if (options === undefined) return;
  const { shared, reason, stale, lockPath } = options;
  checkOptional('shared', 'boolean', shared);
  checkOptional('reason', 'string', reason);
  if (lockPath !== undefined) absolutePath(lockPath, 'lockPath');
  if (stale === undefined) return;
  if (typeof stale !== 'number') throw wrongType('stale', 'a number of milliseconds', stale);
  if (!(stale >= LEAST_STALE)) throw outOfRange('stale', `${LEAST_STALE} or more milliseconds`, stale);
}

interface Names {
  path: string;
  lockPath: string;
}

function* resolveNames(absolute: string, givenLockPath: string | undefined): Steps<Names> {
  if (givenLockPath === undefined) {
    const { path } = yield* realTarget(absolute);
    if (path !== absolute) yield* workIn(dirname(path));
    return { path, lockPath: `${path}.lock` };
  }
  // The lock is elsewhere, so the folder of the target need not exist yet.
  const path = (yield* tolerate(realTarget(absolute), 'ENOENT'))?.path ?? absolute;
  yield* workIn(dirname(givenLockPath));
  const lockPath = yield* realParent(givenLockPath);
  yield* workIn(dirname(lockPath));
  return { path, lockPath };
}

/** Resolving a path may take turns of the event loop. Calls for one path do it one by one, to keep their order. */
const arrivals = new Map<string, WaitQueue>();

function* resolveInOrder(
  absolute: string,
  lockPath: string | undefined,
  signal: AbortSignal | undefined,
): Steps<Names> {
  if (yield* isBlocking()) return yield* resolveNames(absolute, lockPath);
  const line = arrivals.get(absolute) ?? new WaitQueue(1);
  arrivals.set(absolute, line);
  yield* passTurn(line, { signal });
  try {
    return yield* resolveNames(absolute, lockPath);
  } finally {
    line.give(1);
    if (line.idle) arrivals.delete(absolute);
  }
}

function* take(
  absolute: string,
  options: LockOptions,
  { directoryOnly = false, ...interop }: Interoperation,
  isTry: boolean,
): Steps<HeldLock | null> {
  const { shared = false, reason, stale = DEFAULT_STALE, signal } = options;
  signal?.throwIfAborted();
  const deadline = new Deadline(isTry ? { timeout: 0, signal } : options);
  const givenLockPath = options.lockPath === undefined ? undefined : absolutePath(options.lockPath);
  const { path, lockPath } = yield* resolveInOrder(absolute, givenLockPath, signal);
  const claim: Claim = { shared, reason, stale, directoryOnly, ...interop, watchSuspects: isTry };
  const local = localLock(lockPath);
  let lock: HeldLock | undefined;
  try {
    const grant = yield* local.acquire(path, claim, deadline);
    lock = grant && new HeldLock(path, local, grant, claim);
  } finally {
    forgetIfIdle(local);
  }
  // Handing this one back would swallow the news of a crash.
  if (lock?.recovered) return lock;
  if (lock && signal?.aborted) yield* quietly(lock.releasing());
  signal?.throwIfAborted();
  if (lock || isTry) return lock ?? null;
  throw yield* timedOut(path, lockPath, claim, options.timeout);
}

export function acquire(absolute: string, options: LockOptions = {}, interop: Interoperation = {}): Steps<HeldLock> {
  return take(absolute, options, interop, false) as Steps<HeldLock>;
}

export function tryAcquire(
  absolute: string,
  options: LockOptions = {},
  interop: Interoperation = {},
): Steps<HeldLock | null> {
  return take(absolute, options, interop, true);
}

/** Runs `body` under the lock. If both fail, the error of `body` is the one that the caller gets. */
export function* holding<T>(
  absolute: string,
  options: LockOptions | undefined,
  body: (lock: HeldLock) => Steps<T>,
): Steps<T> {
  const lock = yield* acquire(absolute, options);
  let result: T;
  try {
    result = yield* body(lock);
  } catch (error) {
    yield* quietly(lock.releasing());
    throw error;
  }
  yield* lock.releasing();
  return result;
}

export function* inspect(
  absolute: string,
  { lockPath, stale = DEFAULT_STALE }: LockOptions = {},
  { trustClock }: Interoperation = {},
): Steps<LockStatus | null> {
  const names = yield* resolveNames(absolute, lockPath === undefined ? undefined : absolutePath(lockPath));
  return yield* inspectLockPath(names.lockPath, { stale, trustClock });
}
