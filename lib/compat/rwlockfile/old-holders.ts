// What the rwlockfile package leaves on disk, so that its processes and ours exclude each other.
//
// Its RWLockfile lists the holders in a JSON file under our lock's name, and would write that over a lock file of ours.
// But it touches the file only while it holds a second lock, the directory `<file>.lock`. So ours hold that guard,
// shared, for as long as they hold or wait for the lock.
import { codeOf } from '../../base/index.js';
import type { HeldLock } from '../../path/index.js';
import { io, type Steps, slow, tolerate } from '../../steps/index.js';
import { letGo, takeWithin } from './counted-lock.js';
import type { Job } from './types.js';

export interface Holders {
  writer?: Job | undefined;
  readers: Job[];
}

/** How the old Lockfile, which is also the guard, looks on disk. */
export const AS_OLD_LOCKFILE = { directoryOnly: true, trustClock: true };

export function takeGuard(file: string, shared: boolean, timeout: number): Steps<HeldLock | null> {
  return takeWithin(`${file}.lock`, { shared, timeout }, AS_OLD_LOCKFILE);
}

/** Undefined unless `file` is there and holds a JSON object. */
export function* readObject(file: string): Steps<Record<string, unknown> | undefined> {
  if (!(yield* io.lstat(file))?.isFile()) return undefined;
  const text = yield* tolerate(slow<string>('readFile', file, 'utf8'), 'ENOENT', 'EISDIR');
  try {
    const value = JSON.parse(text ?? '');
    return value !== null && typeof value === 'object' ? value : undefined;
  } catch {
    return undefined;
  }
}

const isJob = (job: Partial<Job> | null): job is Job =>
  Number.isInteger(job?.pid) && Number(job?.pid) > 0 && typeof job?.uuid === 'string';

/** The file names no host, so like rwlockfile we have to take the PID for a local one. */
function isRunning({ pid }: Job): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) !== 'ESRCH';
  }
}

/** The live holders that an old process's file lists. Undefined if `file` is anything else. */
export function* readOldHolders(file: string): Steps<Holders | undefined> {
  const { version, writer, readers } = (yield* readObject(file)) ?? {};
  if (typeof version !== 'string' || !Array.isArray(readers)) return undefined;
  const writers = writer ? [writer] : [];
  if (![...writers, ...readers].every(isJob)) return undefined;
  const live = (jobs: Job[]): Job[] =>
    jobs.filter(isRunning).map((job) => ({ ...job, created: new Date(job.created) }));
  return { writer: live(writers as Job[])[0], readers: live(readers) };
}

export const isVacant = (holders: Holders | undefined): boolean =>
  holders !== undefined && !holders.writer && holders.readers.length === 0;

/**
 * Removes an old file that lists no live holder. It needs the guard to itself, or of two that found the file abandoned,
 * one could remove the other's new lock. False if the guard was busy.
 */
export function* removeAbandoned(file: string): Steps<boolean> {
  const guard = yield* takeGuard(file, false, 0);
  if (!guard) return false;
  try {
    if (isVacant(yield* readOldHolders(file))) yield* tolerate(io.unlink(file), 'ENOENT');
    return true;
  } finally {
    yield* letGo({ lock: guard });
  }
}
