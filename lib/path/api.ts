import { checkFunction } from '../base/index.js';
import { absolutePath, either, runAsync, runSync, type Steps, settled } from '../steps/index.js';
import { acquire, checkLockOptions, holding, inspect, type LockOptions, tryAcquire } from './acquire.js';
import type { Lock } from './held-lock.js';
import type { LockStatus } from './inspect.js';

/** The options of a call that does not wait for a holder. */
export type TryLockOptions = Omit<LockOptions, 'timeout'>;

/** The options of `inspectLock`. */
export type InspectOptions = Pick<LockOptions, 'lockPath'>;

/** Checks the arguments inside the protocol, so that an async call rejects rather than throws. */
function* checked<T>(
  protocol: (absolute: string, options?: LockOptions) => Steps<T>,
  path: string | URL,
  options: LockOptions | undefined,
): Steps<T> {
  const absolute = absolutePath(path);
  checkLockOptions(options);
  return yield* protocol(absolute, options);
}

function calling<T>(fn: (lock: Lock) => T | PromiseLike<T>): (absolute: string, options?: LockOptions) => Steps<T> {
  return (absolute, options) => {
    checkFunction('fn', fn);
    return holding(absolute, options, function* (lock) {
      // Whether or not the lock was free, `fn` starts only after withLock has returned.
      yield* either(
        () => undefined,
        () => Promise.resolve(undefined),
      );
      return yield* settled('fn', fn(lock));
    });
  };
}

/** Waits for the lock of `path`, which need not exist. The lock is not re-entrant. */
export function acquireLock(path: string | URL, options?: LockOptions): Promise<Lock> {
  return runAsync(checked(acquire, path, options));
}

/** The blocking form of `acquireLock`. Throws `EDEADLK` where this thread itself holds the lock. */
export function acquireLockSync(path: string | URL, options?: LockOptions): Lock {
  return runSync(checked(acquire, path, options));
}

/** Takes the lock of `path` if it is free, and gives `null` if not. */
export function tryAcquireLock(path: string | URL, options?: TryLockOptions): Promise<Lock | null> {
  return runAsync(checked(tryAcquire, path, options));
}

/** The blocking form of `tryAcquireLock`. */
export function tryAcquireLockSync(path: string | URL, options?: TryLockOptions): Lock | null {
  return runSync(checked(tryAcquire, path, options));
}

/** Runs `fn` under the lock of `path`, releases it however `fn` ends, and gives what `fn` gave. */
export function withLock<T>(
  path: string | URL,
  fn: (lock: Lock) => T | PromiseLike<T>,
  options?: LockOptions,
): Promise<T> {
  return runAsync(checked(calling(fn), path, options));
}

/** The blocking form of `withLock`. `fn` must not return a promise. */
export function withLockSync<T>(path: string | URL, fn: (lock: Lock) => T, options?: LockOptions): T {
  return runSync(checked(calling(fn), path, options));
}

/** Says who holds the lock of `path`, or gives `null` if it is free. Takes no lock, so the answer may be out of date. */
export function inspectLock(path: string | URL, options?: InspectOptions): Promise<LockStatus | null> {
  return runAsync(checked(inspect, path, options));
}

/** The blocking form of `inspectLock`. */
export function inspectLockSync(path: string | URL, options?: InspectOptions): LockStatus | null {
  return runSync(checked(inspect, path, options));
}
