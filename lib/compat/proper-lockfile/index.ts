// The API of proper-lockfile 4, on fslatch's path locks in their directory form.
import { type FileSystem, runAsync, runSync } from '../../steps/index.js';
import { completeFs } from './custom-fs.js';
import { failure, isLocked, release, releaseByName, resolveNames, take } from './locks.js';
import { type CheckOptions, checkLockOptions, type LockOptions, staleOf, type UnlockOptions } from './options.js';
import { persist, type RetryOptions, scheduleOf } from './retries.js';

export type { CheckOptions, LockOptions, RetryOptions, UnlockOptions };

function prepare(given: LockOptions | undefined): { options: LockOptions; fs: FileSystem } {
  const options = given ?? {};
  checkLockOptions(options);
  staleOf(options);
  return { options, fs: completeFs(options.fs) };
}

function prepareSync(given: LockOptions | undefined): ReturnType<typeof prepare> {
  const retries = given?.retries;
  // Only a stated count is refused: programs pass objects without one, and get a single try.
  const count = typeof retries === 'object' ? (retries as RetryOptions | null)?.retries : retries;
  if (count !== undefined && count > 0) throw failure('ESYNC', 'Cannot use retries with the sync api');
  return prepare(given);
}

/** Takes the lock of `file`, or fails with `ELOCKED`. Resolves to the function that releases it. */
export async function lock(file: string, lockOptions?: LockOptions): Promise<() => Promise<void>> {
  const { options, fs } = prepare(lockOptions);
  const schedule = scheduleOf(options.retries);
  const names = await runAsync(resolveNames(file, options), fs);
  const holding = await persist(schedule, (timeout) => runAsync(take(names, options, fs, timeout), fs));
  return () => runAsync(release(holding), fs);
}

/** The blocking form of `lock`. It tries once, and refuses `retries` with `ESYNC`. */
export function lockSync(file: string, lockOptions?: LockOptions): () => void {
  const { options, fs } = prepareSync(lockOptions);
  const holding = runSync(take(runSync(resolveNames(file, options), fs), options, fs, 0), fs);
  return () => runSync(release(holding), fs);
}

/** Releases a lock that this thread took, or fails with `ENOTACQUIRED`. */
export async function unlock(file: string, unlockOptions?: UnlockOptions): Promise<void> {
  const { options, fs } = prepare(unlockOptions);
  await runAsync(releaseByName(file, options), fs);
}

/** The blocking form of `unlock`. */
export function unlockSync(file: string, unlockOptions?: UnlockOptions): void {
  const { options, fs } = prepareSync(unlockOptions);
  runSync(releaseByName(file, options), fs);
}

/** Whether anyone holds the lock of `file`. */
export async function check(file: string, checkOptions?: CheckOptions): Promise<boolean> {
  const { options, fs } = prepare(checkOptions);
  return runAsync(isLocked(file, options), fs);
}

/** The blocking form of `check`. */
export function checkSync(file: string, checkOptions?: CheckOptions): boolean {
  const { options, fs } = prepareSync(checkOptions);
  return runSync(isLocked(file, options), fs);
}

/** `lock`, with every function of the module as a member. */
export default Object.assign(lock, { lock, lockSync, unlock, unlockSync, check, checkSync });
