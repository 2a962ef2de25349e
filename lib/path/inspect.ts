import type { CodedError } from '../base/index.js';
import { codedError } from '../base/index.js';
import { foreignLock, type Holder, isHolding, judgeBareDirectory, type Party, State } from '../mkdir/index.js';
import { io, type Steps, tolerate } from '../steps/index.js';
import { mayUseKernel } from './contend.js';
import { annexOf } from './lock-file.js';

/** How a lock is held. */
export interface LockStatus {
  shared: boolean;
  /** One for each thread that holds it. Empty if the holder is another library, which does not say who it is. */
  holders: Holder[];
}

export interface Inspection {
  stale: number;
  trustClock?: boolean | undefined;
}

function statusOf(parties: Party[]): LockStatus | null {
  const holding = parties.filter(isHolding).sort((a, b) => Number(a.holder?.since) - Number(b.holder?.since));
  const [first] = holding;
  if (!first) return null;
  // A contender that is about to step back shows for an instant beside those who hold.
  const shared = first.state !== State.exclusive;
  const holders = shared ? holding.filter(({ state }) => state !== State.exclusive) : [first];
  return { shared, holders: holders.flatMap(({ holder }) => holder ?? []) };
}

/** Reads a lock without taking or changing anything. */
export function* inspectLockPath(lockPath: string, { stale, trustClock }: Inspection): Steps<LockStatus | null> {
  for (let looks = 0; looks < 100; looks++) {
    const found = yield* io.lstat(lockPath);
    if (!found) return null;
    if (!found.isFile() && !found.isDirectory()) throw foreignLock(lockPath, 'a symlink or a special file');
    const parties = yield* annexOf(lockPath, { stale, shared: true, reason: undefined }, () =>
      mayUseKernel(lockPath),
    ).look();
    if (parties) return statusOf(parties);
    const verdict = found.isFile() ? 'changed' : yield* judgeBareDirectory(lockPath, { stale, trustClock });
    if (verdict === 'abandoned' || verdict === 'unfinished') return null;
    if (verdict !== 'changed') break;
  }
  return { shared: false, holders: [] };
}

export function describeHolder({ pid, host, since, reason }: Holder): string {
  return `PID ${pid} on ${host} since ${since.toISOString()}${reason === undefined ? '' : ` (${reason})`}`;
}

/** The error for a wait that ran out, which says who was in the way. */
export function* timedOut(path: string, lockPath: string, how: Inspection, timeout?: number): Steps<CodedError> {
  // Windows refuses to look at a lock that is being deleted.
  const holders = (yield* tolerate(inspectLockPath(lockPath, how), 'EPERM'))?.holders ?? [];
  const named = holders.slice(0, 5).map(describeHolder).join(', ');
  const more = holders.length > 5 ? ` and ${holders.length - 5} more` : '';
  const who = named ? `it is held by ${named}${more}` : 'its holder is not known';
  const message = `gave up on the lock of '${path}' after ${timeout} ms: ${who}. Wait longer, or end the holder`;
  return codedError('ETIMEDOUT', message, { path, holders });
}
