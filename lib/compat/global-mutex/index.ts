// The API of @ster5/global-mutex 3, on the proper-lockfile drop-in.
import nodeFs from 'node:fs';
import { checkFunction, checkOptions, codeOf, outOfRange } from '../../base/index.js';
import { absolutePath } from '../../steps/index.js';
import { type CheckOptions, check, type LockOptions, lock, type RetryOptions } from '../proper-lockfile/index.js';
import { chooseProvider, isNative, retriesOf } from './providers.js';

export type { RetryOptions };

/** Options of `withLock`. Beside these it takes all of proper-lockfile's. */
export interface MutexOption extends Omit<LockOptions, 'retries'> {
  /** The file to lock. It is created if it is missing, but its folder is not. */
  fileToLock: string;
  /** The default is to wait for ever. */
  retries?: number | RetryOptions | undefined;
  /** Called with an `ECOMPROMISED` error if the lock is lost. The default does nothing. */
  onCompromised?: ((error: Error) => unknown) | undefined;
}

/** The shape of global-mutex's providers. No function takes one. */
export interface LockProvider {
  acquire(options: MutexOption): Promise<() => Promise<void>>;
  isLocked(fileToLock: string): Promise<boolean>;
  drainPendingLocks(): Promise<void>;
}

/** The default of `stale`: two minutes, in milliseconds. */
export const defaultStaleDuration: number = 120_000;

const pending = new Set<Promise<unknown>>();

function withDefaults<Options extends CheckOptions>(options: Options): Options {
  return { ...options, stale: options.stale ?? defaultStaleDuration, realpath: options.realpath ?? !isNative() };
}

function createIfMissing(file: string, { fileToLock, fs }: MutexOption): Promise<void> {
  const custom = fs as Partial<typeof nodeFs> | undefined;
  const files = (custom?.writeFile ? custom : nodeFs) as typeof nodeFs;
  return new Promise((resolve, reject) => {
    files.writeFile(file, '', { flag: 'wx' }, (error) => {
      if (!error || error.code === 'EEXIST') resolve();
      else if (error.code !== 'ENOENT' && error.code !== 'ENOTDIR') reject(error);
      else reject(Object.assign(new Error(`Invalid lockfile: ${fileToLock}`, { cause: error }), { code: error.code }));
    });
  });
}

async function run<T>(given: MutexOption, action: () => T | PromiseLike<T>): Promise<T> {
  checkOptions(given ?? null);
  checkFunction('action', action);
  const file = absolutePath(given.fileToLock, 'fileToLock');
  const retries = retriesOf(given.retries, isNative());
  const options = { ...withDefaults(given), onCompromised: given.onCompromised ?? (() => {}) };
  await createIfMissing(file, given);
  // proper-lockfile retries any error, which with endless retries would turn a wrong permission into a hang.
  const release = await lock(file, { ...options, retries: 0 }).catch((error) => {
    if (codeOf(error) !== 'ELOCKED') throw error;
    return lock(file, { ...options, retries });
  });
  try {
    return await action();
  } finally {
    // The action's outcome stands. A lock that could not be removed is tried again in the background.
    await release().catch(() => {});
  }
}

/** Runs `action` under the lock of `options.fileToLock`, and gives what it gives. */
export async function withLock<T>(options: MutexOption, action: () => T | PromiseLike<T>): Promise<T> {
  const call = run(options, action);
  pending.add(call);
  try {
    return await call;
  } finally {
    pending.delete(call);
  }
}

/** Whether anyone holds the lock of `fileToLock`. False for a file that does not exist. */
export async function isLocked(fileToLock: string, options?: CheckOptions): Promise<boolean> {
  checkOptions(options);
  try {
    return await check(absolutePath(fileToLock, 'fileToLock'), withDefaults(options ?? {}));
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return false;
    throw error;
  }
}

/**
 * Goes before `GLOBAL_MUTEX_PROVIDER`. With `'native'`, a symlink is locked under its own name and the pauses of a
 * numeric `retries` double.
 */
export function setLockProvider(type: 'native' | 'proper-lockfile'): void {
  if (type !== 'native' && type !== 'proper-lockfile') throw outOfRange('type', '"native" or "proper-lockfile"', type);
  chooseProvider(type);
}

/** Resolves when every `withLock` that this thread has begun so far has ended, well or badly. */
export async function drainPendingLocks(): Promise<void> {
  await Promise.allSettled(pending);
}
