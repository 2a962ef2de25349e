// What every operation named Locked does around its own work.
import { dirname } from 'node:path';
import { checkWait, Deadline, outOfRange, type Wait } from '../base/index.js';
import { type HeldLock, inspect, type LockOptions } from '../path/index.js';
import { absolutePath, quietly, type Steps, settled, workIn } from '../steps/index.js';
import { takeBackPartial } from './append-note.js';
import { statRegular } from './disk.js';
import { clearLitter } from './litter.js';
import type { LockedOptions, LockedReplaceOptions } from './options.js';
import { releaseAll, takeLocks, timedOut } from './take-locks.js';
import { Turn } from './turn.js';

/** Checked by `readLockedOptions`. */
export type Checked = LockedReplaceOptions & LockOptions;

/** The locks that unfinished calls have taken for themselves. */
const ownLocks = new WeakMap<Turn, { lock: HeldLock; lockPath: LockedOptions['lockPath'] }>();

function* checkGivenLock(turn: Turn, lock: HeldLock, { shared }: Checked): Steps {
  if (!turn.targets.some(({ path }) => path === lock.path)) {
    throw Object.assign(outOfRange('lock', `the lock of '${turn.path}'`, lock.path), { path: turn.path });
  }
  yield* lock.verifying();
  if (lock.shared && !shared) throw outOfRange('lock', 'exclusive for a change (upgrade it first)', 'shared');
}

function* isHeldByOutsider(turn: Turn, options: Checked): Steps<boolean> {
  for (const other of turn.company) if (ownLocks.has(other) && !other.aside) return false;
  for (const { path } of turn.targets) if (yield* inspect(path, options)) return true;
  return false;
}

/** A Sync call could not wait for the lock of a call that it overtakes, and has no need to. */
function borrowedLock({ overtaking }: Turn, { lockPath }: Checked): HeldLock | undefined {
  return overtaking.map((earlier) => ownLocks.get(earlier)).find((own) => own?.lock.held && own.lockPath === lockPath)
    ?.lock;
}

export interface Work<T> {
  /** Runs when the earlier calls are done, before any lock is taken. */
  before?: (() => Steps) | undefined;
  /** Gets one lock for each distinct file. */
  run(lock: HeldLock, ...others: HeldLock[]): Steps<T>;
  /** Takes over if the lock cannot be had. */
  refused?(error: unknown, deadline: Deadline): Steps<T>;
}

function* lockAndWork<T>(turn: Turn, options: Checked, work: Work<T>, deadline: Deadline): Steps<T> {
  const given = options.lock as HeldLock | undefined;
  options.signal?.throwIfAborted();
  if (!(yield* turn.begin(given ?? 'own', given ? { signal: options.signal } : deadline))) {
    throw yield* timedOut(turn.path, options);
  }
  for (const { path } of turn.targets) yield* workIn(dirname(path));
  if (given) yield* checkGivenLock(turn, given, options);
  if (work.before) yield* work.before();
  const lent = given ?? borrowedLock(turn, options);
  const needed = [...new Set(turn.targets.map(({ path }) => path))].filter((path) => path !== lent?.path);
  let taken: HeldLock[];
  try {
    taken = yield* takeLocks(turn, needed, options, deadline);
  } catch (error) {
    if (work.refused) return yield* work.refused(error, deadline);
    throw error;
  }
  turn.isLockedOut = undefined;
  if (taken[0]) ownLocks.set(turn, { lock: taken[0], lockPath: options.lockPath });
  let result: T;
  try {
    result = yield* work.run(...((lent ? [lent, ...taken] : taken) as [HeldLock]));
  } catch (error) {
    yield* quietly(releaseAll(taken));
    throw error;
  }
  yield* releaseAll(taken);
  return result;
}

/** Does `work` in its turn and under the lock. If both it and the release fail, the caller gets the error of the work. */
export function underLock<T>(turn: Turn, options: Checked, work: Work<T>): Steps<T> {
  if (!options.lock) turn.isLockedOut = () => isHeldByOutsider(turn, options);
  return turn.run(lockAndWork(turn, options, work, new Deadline(options)));
}

/** Refuses a device or the like early, so that no lock is made beside it. */
export function* refuseSpecialFile(turn: Turn): Steps {
  if (turn.targets[0]?.stats?.isFile() === false) yield* statRegular(turn.path);
}

/** The first thing that a writer does with the lock. */
export function* tidy(lock: HeldLock): Steps {
  yield* clearLitter(lock.path, lock);
  yield* takeBackPartial(lock.path, lock);
}

/** `withLock` for the drop-ins, whose callers count on its order among the operations on the same file. */
export function* withLockInTurn<T>(path: string | URL, fn: () => PromiseLike<T>, wait?: Wait): Steps<T> {
  checkWait(wait);
  const turn = new Turn([absolutePath(path)], 'none', {});
  return yield* underLock(turn, { ...wait }, { run: () => turn.standingAside(settled('fn', fn())) });
}
