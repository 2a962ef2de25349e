// Gets a call the locks of its files without losing its place among this thread's calls.
import { codedError, codeOf, type Deadline } from '../base/index.js';
import { acquire, describeHolder, type HeldLock, inspect, type LockOptions, tryAcquire } from '../path/index.js';
import { quietly, type Steps } from '../steps/index.js';
import type { Turn } from './turn.js';

// How long a call keeps one lock while it waits for another, whose holder may be waiting for the first.
const FIRST_PATIENCE_MILLISECONDS = 50;
const MOST_PATIENCE_MILLISECONDS = 5000;

export function* timedOut(path: string, options: LockOptions): Steps<Error> {
  const holders = (yield* inspect(path, options))?.holders ?? [];
  const who = holders[0] ? `it is held by ${describeHolder(holders[0])}` : 'an earlier call on the file is unfinished';
  const message = `gave up on the lock of '${path}' after ${options.timeout} ms: ${who}. Wait longer, or end the holder`;
  return codedError('ETIMEDOUT', message, { path, holders });
}

/** Releases them all, and then throws the first failure. */
export function* releaseAll(locks: HeldLock[]): Steps {
  const failures: unknown[] = [];
  for (const lock of locks) {
    try {
      yield* lock.releasing();
    } catch (error) {
      failures.push(error);
    }
  }
  if (failures.length > 0) throw failures[0];
}

function* acquireWithin(path: string, options: LockOptions, timeout: number): Steps<HeldLock | null> {
  // The quicker way to be refused may stay to watch a holder that looks dead, so it is not for a call with a deadline.
  if (timeout === 0 && options.timeout === undefined) return yield* tryAcquire(path, options);
  try {
    return yield* acquire(path, { ...options, timeout });
  } catch (error) {
    if (codeOf(error) !== 'ETIMEDOUT' || !('holders' in (error as object)) || options.signal?.aborted) throw error;
    return null;
  }
}

/** Adds to `held` the locks of all `paths`, or else none, and then gives the path whose lock could not be had. */
function* takeAll(
  paths: string[],
  options: LockOptions,
  held: HeldLock[],
  timeoutOf: (index: number) => number,
): Steps<string | undefined> {
  for (const [index, path] of paths.entries()) {
    const lock = yield* acquireWithin(path, options, timeoutOf(index));
    if (!lock) {
      yield* releaseAll(held.splice(0));
      return path;
    }
    held.push(lock);
  }
  return undefined;
}

/** A fixed order keeps our own calls from deadlock. Letting go now and then does so for callers with another order. */
function* waitForAll(paths: string[], options: LockOptions, held: HeldLock[], deadline: Deadline): Steps {
  for (let patience = FIRST_PATIENCE_MILLISECONDS; ; patience = Math.min(patience * 2, MOST_PATIENCE_MILLISECONDS)) {
    const timeoutOf = (index: number): number => Math.min(deadline.timeout, index === 0 ? Infinity : patience);
    const refused = yield* takeAll(paths, options, held, timeoutOf);
    if (refused === undefined) return;
    if (deadline.passed) throw yield* timedOut(refused, options);
  }
}

function* takeInTurn(turn: Turn, paths: string[], options: LockOptions, held: HeldLock[], deadline: Deadline): Steps {
  // A Sync call has no place to keep, and one that comes with a lock may be what the other lockers are waiting for.
  const lockers = turn.blocking || !turn.isLockedOut ? undefined : turn.joinLockers();
  if (lockers?.granted && (yield* takeAll(paths, options, held, () => 0)) === undefined) return;
  function* waiting(): Steps {
    if (lockers && !(yield* lockers.wait(deadline))) throw yield* timedOut(turn.path, options);
    yield* waitForAll(paths, options, held, deadline);
  }
  // The holder may be in this thread, about to make a call that needs no lock.
  yield* turn.standingAside(waiting());
}

/** Takes the locks of `paths` (real ones) for a turn that has begun. */
export function* takeLocks(turn: Turn, paths: string[], options: LockOptions, deadline: Deadline): Steps<HeldLock[]> {
  const held: HeldLock[] = [];
  try {
    if (paths.length > 0) yield* takeInTurn(turn, paths.toSorted(), options, held, deadline);
  } catch (error) {
    yield* quietly(releaseAll(held));
    throw error;
  }
  return held;
}
