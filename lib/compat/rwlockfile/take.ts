// Takes the lock of an RWLockfile, behind the guard that old-holders.ts explains.
import path from 'node:path';
import { codeOf, Deadline } from '../../base/index.js';
import type { HeldLock } from '../../path/index.js';
import { brief, pause, quietly, runSync, type Steps, workIn } from '../../steps/index.js';
import { type Taken, takeWithin } from './counted-lock.js';
import { isVacant, readOldHolders, removeAbandoned, takeGuard } from './old-holders.js';

export interface Want {
  file: string;
  shared: boolean;
  reason: string | undefined;
  retryInterval: number;
  /** Whether another instance in this thread is reading. */
  hasCompany: boolean;
}

/** An old process holds the guard just to look at the file, so even a single try waits this long for it. */
const GUARD_MILLISECONDS = 1000;
const LONGEST_PAUSE_MILLISECONDS = 250;
const ANY_FORM = { trustClock: true };

export function* makeFolderOf(file: string): Steps {
  const folder = path.dirname(file);
  yield* workIn(folder);
  yield* brief('mkdir', folder, { recursive: true });
}

function* takeLock({ file, shared, reason, hasCompany }: Want, deadline: Deadline): Steps<HeldLock | null> {
  // A read may be nested in another instance's, and must not queue behind a writer that waits for that one. A blocking
  // try joins this thread's readers whoever waits.
  const joined = shared && hasCompany ? runSync(takeWithin(file, { shared, reason, timeout: 0 }, ANY_FORM)) : null;
  return joined ?? (yield* takeWithin(file, { shared, reason, timeout: deadline.timeout }, ANY_FORM));
}

function* attempt(want: Want, deadline: Deadline, grace: Deadline): Steps<Taken | null | 'old' | 'abandoned'> {
  const { file } = want;
  const guard =
    (yield* takeGuard(file, true, 0)) ?? (yield* takeGuard(file, true, Math.max(deadline.timeout, grace.timeout)));
  if (!guard) return null;
  let lock: HeldLock | null = null;
  try {
    lock = yield* takeLock(want, deadline);
    return lock && { lock, guard };
  } catch (error) {
    const holders = codeOf(error) === 'EFOREIGNLOCK' ? yield* readOldHolders(file) : undefined;
    if (!holders) throw error;
    return isVacant(holders) ? 'abandoned' : 'old';
  } finally {
    // An old holder needs the guard to release its lock, so we do not keep it while we wait for one.
    if (!lock) yield* quietly(guard.releasing());
  }
}

/** Null if the lock is still busy at the deadline. */
export function* take(want: Want, deadline: Deadline): Steps<Taken | null> {
  const grace = new Deadline({ timeout: GUARD_MILLISECONDS });
  yield* makeFolderOf(want.file);
  for (let interval = want.retryInterval; ; interval = Math.min(interval * 2, LONGEST_PAUSE_MILLISECONDS)) {
    const outcome = yield* attempt(want, deadline, grace);
    if (typeof outcome !== 'string') return outcome;
    if (outcome === 'abandoned' && (yield* removeAbandoned(want.file))) continue;
    const left = outcome === 'old' ? deadline.timeout : Math.max(deadline.timeout, grace.timeout);
    if (left === 0) return null;
    yield* pause(Math.min(interval * (0.5 + Math.random()), left));
  }
}
