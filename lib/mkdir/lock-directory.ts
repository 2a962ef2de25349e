// The directory form of a lock: `<path>.lock/`, as proper-lockfile makes it, with the seat of its maker inside.
// Nobody else adds a seat, because by then the directory might be proper-lockfile's, and the seat would trespass.
import type { Stats } from 'node:fs';
import path from 'node:path';
import { io, pause, type Steps, succeeds, tolerate } from '../steps/index.js';
import { foreignLock, type Miss, type Party, type Request } from './contract.js';
import { parseIdentity } from './identity.js';
import { readRoom } from './room.js';
import { GONE, vacate } from './seat.js';
import { forgetSilence, silenceOf } from './silence.js';

// Our directory is empty for an instant as it comes and goes, and then looks like a lock of proper-lockfile's. The
// sticky bit, which mkdir sets atomically, tells them apart, so that a kill in that instant costs no wait for `stale`.
export const MARK = 0o1000;
export const MARKED_GRACE_MILLISECONDS = 500;
/** Another library's heartbeat is a time stamp, which may move only every 2 s. */
export const UNMARKED_GRACE_MILLISECONDS = 3000;

/** What NFS and FUSE call a file that was removed while it was open. */
const LINGERING = /^\.(nfs|fuse_hidden)[0-9a-f]+$/;

export const isMarked = (stats: Stats | undefined): boolean => ((stats?.mode ?? 0) & MARK) !== 0;

export function* seatsIn(lockPath: string): Steps<string[]> {
  return (yield* tolerate(io.readdir(lockPath), ...GONE))?.filter(parseIdentity) ?? [];
}

/** Undefined if it has no seat. The dead are buried where they sit, so that the directory is not left empty. */
export function* readLockDirectory(lockPath: string, stale: number): Steps<Party[] | undefined> {
  const occupants = yield* readRoom(lockPath, stale);
  if (!occupants?.length) return undefined;
  return occupants.map((each) => ({ ...each, bury: () => vacate(lockPath + path.sep + each.name) }));
}

/** Only an empty directory can be removed, so this never harms a holder of ours. */
export function removeIfEmpty(lockPath: string): Steps<boolean> {
  return succeeds(io.rmdir(lockPath), ...GONE, 'ENOTEMPTY', 'EEXIST');
}

/** In a sticky folder such as /tmp, only its owner may. Another user's keeps its seat, and so stays usable. */
function* mayRemove(lockPath: string, { uid }: Stats): Steps<boolean> {
  const user = process.geteuid?.();
  if (!user || user === uid) return true;
  const folder = yield* io.stat(path.dirname(lockPath));
  return folder?.uid === user || !isMarked(folder);
}

/** Only for one who excludes all others. */
export function* removeLockDirectory(lockPath: string, found: Stats): Steps {
  if (!(yield* mayRemove(lockPath, found))) return;
  const seats = yield* seatsIn(lockPath);
  const began = performance.now();
  for (const seat of seats) yield* tolerate(io.unlink(lockPath + path.sep + seat), ...GONE, 'EACCES');
  if (seats.length > 0) yield* removeEmptied(lockPath, isMarked(found), began);
}

/** Removes the directory that we emptied at `began`, unless we stalled for so long that it may be another's by now. */
export function* removeEmptied(lockPath: string, wasMarked: boolean, began: number): Steps {
  const limit = (wasMarked ? MARKED_GRACE_MILLISECONDS : UNMARKED_GRACE_MILLISECONDS) / 2;
  // On Windows, NFS and FUSE a seat lingers for as long as someone is reading it.
  for (let tries = 0; tries < 10; tries++) {
    if (performance.now() - began > limit && !isMarked(yield* io.lstat(lockPath))) return;
    if (yield* succeeds(tolerate(io.rmdir(lockPath), ...GONE), 'ENOTEMPTY', 'EEXIST')) return;
    yield* pause(1 + tries);
  }
}

type Judge = Pick<Request, 'stale' | 'trustClock'>;

/** A directory without a seat is another library's lock, one of ours that is half made, or not a lock at all. */
export function* judgeBareDirectory(lockPath: string, judge: Judge): Steps<Miss | 'abandoned' | 'unfinished'> {
  const names = yield* tolerate(io.readdir(lockPath), ...GONE);
  if (!names || names.some(parseIdentity)) return 'changed';
  if (names.length > 0 && names.every((name) => LINGERING.test(name))) return 'collided';
  if (names.length > 0) throw foreignLock(lockPath, 'a directory with other contents');
  const readAt = performance.now();
  const found = yield* io.lstat(lockPath);
  if (!found?.isDirectory()) return 'changed';
  const silence = silenceOf(lockPath, `${found.ino} ${found.mtime.getTime()} ${found.ctime.getTime()}`, readAt);
  if (isMarked(found)) return silence.milliseconds > MARKED_GRACE_MILLISECONDS ? 'unfinished' : 'suspect';
  const looksOld = Date.now() - found.mtime.getTime() > judge.stale;
  const isSilent = silence.milliseconds > Math.max(judge.stale, UNMARKED_GRACE_MILLISECONDS);
  if (isSilent || (judge.trustClock && looksOld)) return 'abandoned';
  return looksOld && !silence.hasMoved ? 'suspect' : 'busy';
}

/** Removes a bare directory that nobody tends. `recovered` if it was another library's lock. */
export function* clearBareDirectory(lockPath: string, judge: Judge): Steps<Miss | 'recovered'> {
  const verdict = yield* judgeBareDirectory(lockPath, judge);
  if (verdict !== 'abandoned' && verdict !== 'unfinished') return verdict;
  forgetSilence(lockPath);
  return (yield* removeIfEmpty(lockPath)) && verdict === 'abandoned' ? 'recovered' : 'changed';
}
