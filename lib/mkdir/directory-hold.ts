// The JS engine's short way to a free lock: make the directory, and sit in it.
import { brief, io, quietly, type Steps, succeeds } from '../steps/index.js';
import type { Annex } from './annex.js';
import { type Hold, type Miss, type Party, wantsToWrite } from './contract.js';
import {
  isMarked,
  MARK,
  MARKED_GRACE_MILLISECONDS,
  removeEmptied,
  removeIfEmpty,
  seatsIn,
  UNMARKED_GRACE_MILLISECONDS,
} from './lock-directory.js';
import { STATE_AT, State } from './record.js';
import { Seat } from './seat.js';
import { shareDirectory, sharingBeside } from './sharing.js';

/** proper-lockfile could not remove our directory anyway, but with a fresh time it says ELOCKED and tries again. */
export function* keepFresh(lockPath: string, seat: Seat): Steps {
  // A heartbeat can outlast the release, and touching proper-lockfile's directory would make it fail.
  if (!seat.givenUp) yield* quietly(brief('utimes', lockPath, new Date(), new Date()));
}

class DirectoryHold implements Hold {
  readonly needsHeartbeat = true;
  readonly recovered = false;

  constructor(
    private readonly annex: Annex,
    private readonly seat: Seat,
    private state: State,
    private readonly marked: boolean,
  ) {}

  *confirm(): Steps<boolean> {
    if (!(yield* this.seat.beat())) return false;
    yield* keepFresh(this.annex.lockPath, this.seat);
    return true;
  }

  *announce(state: State): Steps {
    yield* this.seat.write(state, STATE_AT);
    this.state = state;
  }

  others(): Steps<Party[]> {
    return this.annex.seated();
  }

  *isWanted(): Steps<boolean> {
    return (yield* this.others()).some(wantsToWrite);
  }

  *release(): Steps<boolean> {
    let isAlone = this.state === State.exclusive;
    try {
      // A reader may have company, and has to shut the door before it can be sure.
      if (!isAlone) yield* this.announce(State.clearing);
      isAlone ||= !(yield* this.annex.exists());
    } catch {
      // The long way needs neither.
    }
    if (!isAlone) {
      const wasOurs = yield* this.seat.vacate();
      yield* this.annex.sweep();
      return wasOurs;
    }
    const began = performance.now();
    if (!(yield* this.seat.leave())) return false;
    yield* removeEmptied(this.annex.lockPath, this.marked, began);
    return true;
  }
}

// Where a file system keeps no mark and is slow as well, the shorter limit could never be met.
const stalledOnce = new WeakSet<Annex>();

/** Had we stalled before taking the seat, our directory might have been cleared away and another library's put there. */
function wasQuick(annex: Annex, began: number): boolean {
  const mayHaveBeenMarked = process.platform !== 'win32' && !stalledOnce.has(annex);
  const limit = mayHaveBeenMarked ? MARKED_GRACE_MILLISECONDS : UNMARKED_GRACE_MILLISECONDS;
  if (performance.now() - began < limit) return true;
  stalledOnce.add(annex);
  return false;
}

/** One attempt at a lock whose name is free. After `changed`, the directory may be left for use from the annex. */
export function* attemptDirectory(annex: Annex): Steps<Hold | Miss> {
  const { lockPath, request } = annex;
  const state = request.shared ? State.shared : State.exclusive;
  const sharing = yield* sharingBeside(lockPath);
  const began = performance.now();
  if (!(yield* succeeds(io.mkdir(lockPath, 0o777 | MARK), 'EEXIST'))) return 'changed';
  let seat: Seat | undefined;
  try {
    // This takes the mark off, which would keep other users from clearing up after us.
    if (sharing) yield* shareDirectory(lockPath, sharing);
    seat = yield* Seat.take(lockPath, state, request, sharing, true);
    if (!seat) return 'changed';
    const marked = isMarked(yield* io.lstat(lockPath));
    if (!marked && !wasQuick(annex, began)) {
      yield* seat.leave();
      return 'changed';
    }
    // In this order: someone in the annex may be removing the directory, and removes the annex last.
    const seats = (yield* annex.exists()) ? [] : yield* seatsIn(lockPath);
    if (seats.length === 1 && seats[0] === seat.name) return new DirectoryHold(annex, seat, state, marked);
    yield* seat.vacate();
    return 'changed';
  } catch (error) {
    yield* quietly(seat ? seat.vacate() : removeIfEmpty(lockPath));
    throw error;
  }
}
