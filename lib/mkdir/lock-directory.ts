// The directory form of a lock: `<path>.lock/`, as proper-lockfile makes it, with a room inside.
// Seats go in the inner directory so that taking one fails, rather than trespasses, if the outer one is another's.
import type { Stats } from 'node:fs';
import path from 'node:path';
import { codeOf } from '../base/index.js';
import { brief, io, quietly, type Steps, succeeds, tolerate } from '../steps/index.js';
import type { Contender, Request, Venue } from './contender.js';
import { foreignLock, type Hold, type Miss, type Party } from './contract.js';
import type { State } from './record.js';
import { readRoom, removeRoom } from './room.js';
import { GONE, Seat } from './seat.js';
import { type Sharing, shareDirectory, sharingBeside } from './sharing.js';
import { forgetSilence, silenceOf } from './silence.js';

// Our outer directory is empty for an instant as it comes and goes, and then looks like a lock of proper-lockfile's.
// The sticky bit, which mkdir sets atomically, tells them apart, so a kill in that instant costs no wait for `stale`.
const MARK = 0o1000;
const MARKED_GRACE_MILLISECONDS = 500;
// Another library's heartbeat is a time stamp, which may move only every 2 s.
const UNMARKED_GRACE_MILLISECONDS = 3000;

const isMarked = (stats: { mode: number | bigint } | undefined): boolean => (Number(stats?.mode ?? 0) & MARK) !== 0;

export const roomIn = (lockPath: string): string => `${lockPath}${path.sep}fslatch-1`;

class LockDirectory implements Venue {
  readonly room: string;
  marked = false;

  constructor(
    private readonly lockPath: string,
    private readonly request: Request,
    private readonly sharing: Sharing | undefined,
  ) {
    this.room = roomIn(lockPath);
  }

  /** False if another contender was faster. */
  *create(): Steps<boolean> {
    const began = performance.now();
    if (!(yield* succeeds(io.mkdir(this.lockPath, 0o777 | MARK), 'EEXIST'))) return false;
    if (!(yield* succeeds(io.mkdir(this.room, 0o777 | MARK), ...GONE, 'EEXIST'))) return false;
    // Had we stalled between the two, our directory might have been cleared away and another library's put there.
    this.marked = isMarked(yield* io.lstat(this.lockPath));
    const stalled = performance.now() - began > UNMARKED_GRACE_MILLISECONDS;
    if (!this.marked && (stalled || isMarked(yield* tolerate(io.lstat(this.room), ...GONE)))) {
      yield* quietly(io.rmdir(this.room));
      return false;
    }
    if (this.sharing) {
      // This takes the mark off, because it would keep other users from clearing up after us.
      this.marked = false;
      yield* shareDirectory(this.room, this.sharing);
      yield* shareDirectory(this.lockPath, this.sharing);
    }
    return true;
  }

  sit(state: State): Steps<Seat | undefined> {
    return Seat.take(this.room, state, this.request, this.sharing);
  }

  look(seat?: Seat): Steps<Party[] | undefined> {
    return readRoom(this.room, this.request.stale, seat?.name);
  }

  *confirm(): Steps<boolean> {
    // proper-lockfile could not remove the directory anyway, but with a fresh time it reports ELOCKED and retries.
    yield* quietly(brief('utimes', this.lockPath, new Date(), new Date()));
    return true;
  }

  *leave(seat: Seat): Steps<boolean> {
    const wasOurs = yield* seat.leave();
    yield* this.tidy();
    return wasOurs;
  }

  *tidy(): Steps {
    const began = performance.now();
    if (!(yield* removeRoom(this.room, this.request.stale))) return;
    const stalled = performance.now() - began > MARKED_GRACE_MILLISECONDS / 2;
    if (stalled && this.marked && !isMarked(yield* io.lstat(this.lockPath))) return;
    yield* this.removeOuter();
  }

  /** Only an empty directory can be removed, so this never harms a holder of ours. */
  *removeOuter(): Steps<boolean> {
    try {
      return yield* succeeds(io.rmdir(this.lockPath), ...GONE, 'ENOTEMPTY', 'EEXIST');
    } catch (error) {
      if (codeOf(error) !== 'EPERM' || !this.sharing) throw error;
      // In a sticky folder such as /tmp only its owner may remove it. With a room in it, it stays usable.
      if (yield* succeeds(io.mkdir(this.room), ...GONE, 'EEXIST')) yield* shareDirectory(this.room, this.sharing);
      return false;
    }
  }
}

/** A directory without a room is another library's lock, one of ours that is half made, or not a lock at all. */
export function* judgeBareDirectory(
  lockPath: string,
  { stale, trustClock }: Pick<Request, 'stale' | 'trustClock'>,
): Steps<Miss | 'abandoned'> {
  const names = yield* tolerate(io.readdir(lockPath), ...GONE);
  if (!names || names.includes(path.basename(roomIn(lockPath)))) return 'changed';
  if (names.length > 0) throw foreignLock(lockPath, 'a directory with other contents');
  const readAt = performance.now();
  const found = yield* io.lstatExact(lockPath);
  if (!found?.isDirectory()) return 'changed';
  const silence = silenceOf(lockPath, `${found.ino} ${found.mtime.getTime()} ${found.ctime.getTime()}`, readAt);
  if (isMarked(found)) return silence.milliseconds > MARKED_GRACE_MILLISECONDS ? 'abandoned' : 'suspect';
  const looksOld = Date.now() - found.mtime.getTime() > stale;
  if ((trustClock && looksOld) || silence.milliseconds > Math.max(stale, UNMARKED_GRACE_MILLISECONDS))
    return 'abandoned';
  return looksOld && !silence.hasMoved ? 'suspect' : 'busy';
}

/** One attempt at a lock whose name is a directory (`found`), or is free. */
export function* attemptDirectory(
  lockPath: string,
  found: Stats | undefined,
  contender: Contender,
): Steps<Hold | Miss> {
  const directory = new LockDirectory(lockPath, contender.request, yield* sharingBeside(lockPath));
  if (!found) {
    try {
      return (yield* directory.create()) ? yield* contender.attempt(directory, true) : 'changed';
    } catch (error) {
      yield* quietly(directory.tidy());
      throw error;
    }
  }
  directory.marked = isMarked(found);
  const room = yield* tolerate(io.lstat(directory.room), ...GONE);
  if (room && !room.isDirectory()) throw foreignLock(lockPath, 'a directory with other contents');
  if (room && (directory.marked || !isMarked(room))) return yield* contender.attempt(directory);
  if (room) {
    // A marked room in an unmarked directory: its maker stalled (see `create`), and has yet to take it back.
    const silence = silenceOf(directory.room, `${room.ino} ${room.ctimeMs}`, performance.now());
    if (silence.milliseconds > MARKED_GRACE_MILLISECONDS) yield* removeRoom(directory.room, contender.request.stale);
    return 'collided';
  }
  const verdict = yield* judgeBareDirectory(lockPath, contender.request);
  if (verdict !== 'abandoned') return verdict;
  forgetSilence(lockPath);
  if ((yield* directory.removeOuter()) && !directory.marked) contender.clearedAbandoned = true;
  return 'changed';
}
