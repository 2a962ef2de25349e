// The name of a lock is a file or a directory, and only a kernel lock or having made the directory lets one write there.
// Everyone else takes a seat in the annex, a room beside it, and looks at both. Those who did write in the name look
// for the annex after they announce themselves, and come here too if it exists. That is how readers overlap, waiters
// keep a place and crashes are seen, within the JS engine and across the two. While anyone holds the lock from here,
// the name stays taken, which keeps other libraries out.
import path from 'node:path';
import { io, quietly, type Steps, succeeds, tolerate } from '../steps/index.js';
import { checksum } from './checksum.js';
import { excludes, foreignLock, hasCrashed, type Miss, type Party, type Request } from './contract.js';
import { readLockDirectory, removeLockDirectory, seatsIn } from './lock-directory.js';
import { State } from './record.js';
import { readRoom, removeRoom } from './room.js';
import { Seat } from './seat.js';
import { shareDirectory, sharingBeside } from './sharing.js';

/** Only for one who excludes all others. False where the file has to stay, as another user's does in a sticky folder. */
export function removeLockFile(lockPath: string): Steps<boolean> {
  return succeeds(io.unlink(lockPath), 'ENOENT', 'EPERM', 'EACCES', 'EBUSY', 'EISDIR');
}

const SUFFIX = '.fsl1';
const LONGEST_NAME_BYTES = 255;

function roomBeside(lockPath: string): string {
  // No character takes more than three bytes for each of its UTF-16 units.
  if (lockPath.length * 3 + SUFFIX.length <= LONGEST_NAME_BYTES) return lockPath + SUFFIX;
  const name = path.basename(lockPath);
  if (Buffer.byteLength(name + SUFFIX) <= LONGEST_NAME_BYTES) return lockPath + SUFFIX;
  return path.join(path.dirname(lockPath), checksum(name.toLowerCase()) + SUFFIX);
}

export class Annex {
  readonly #room: string;

  /** `readLockFile` gives the parties in the file form, or undefined if the name has ceased to lead to that file. */
  constructor(
    readonly lockPath: string,
    readonly request: Request,
    private readonly readLockFile: () => Steps<Party[] | undefined>,
  ) {
    this.#room = roomBeside(lockPath);
  }

  *exists(): Steps<boolean> {
    const found = yield* io.lstat(this.#room);
    if (found && !found.isDirectory()) throw foreignLock(this.#room, 'not a directory');
    return found !== undefined;
  }

  /** Announces `state`. Undefined if the annex was removed just then. */
  *sit(state: State): Steps<Seat | undefined> {
    const sharing = yield* sharingBeside(this.lockPath);
    try {
      const made = !(yield* this.exists()) && (yield* succeeds(io.mkdir(this.#room), 'EEXIST'));
      if (made && sharing) yield* shareDirectory(this.#room, sharing);
      return yield* Seat.take(this.#room, state, this.request, sharing);
    } catch (error) {
      yield* quietly(removeRoom(this.#room, this.request.stale));
      throw error;
    }
  }

  /** Those in the annex alone, for a holder in the name. */
  *seated(): Steps<Party[]> {
    return ((yield* this.exists()) && (yield* readRoom(this.#room, this.request.stale))) || [];
  }

  /** Everyone but `seat`. Undefined if that seat is gone, or the name is not a lock of ours at the moment. */
  *look(seat?: Seat): Steps<Party[] | undefined> {
    const seated = yield* seat ? readRoom(this.#room, this.request.stale, seat.name) : this.seated();
    const found = seated && (yield* io.lstat(this.lockPath));
    if (!seated || !found) return undefined;
    if (found.isDirectory()) return (yield* readLockDirectory(this.lockPath, this.request.stale))?.concat(seated);
    if (!found.isFile()) return undefined;
    // An empty one is not opened, because its maker may have died before giving other users access.
    return found.size === 0 ? seated : (yield* this.readLockFile())?.concat(seated);
  }

  /** Whether the name is still taken by us. */
  *hasName(): Steps<boolean> {
    const found = yield* io.lstat(this.lockPath);
    return found?.isDirectory() ? (yield* seatsIn(this.lockPath)).length > 0 : (found?.isFile() ?? false);
  }

  /** Gives the seat, and the others, only if none of them is in the way. */
  *announceAndLook(state: State): Steps<{ seat: Seat; parties: Party[] } | Miss> {
    const seat = yield* this.sit(state);
    if (!seat) return 'changed';
    let parties: Party[] | undefined;
    try {
      parties = yield* this.look(seat);
    } catch (error) {
      yield* quietly(this.leave(seat));
      throw error;
    }
    if (parties && !parties.some((party) => excludes(party, state))) return { seat, parties };
    yield* this.leave(seat);
    return parties ? 'collided' : 'changed';
  }

  /** False if the seat had been taken from us. */
  *leave(seat: Seat): Steps<boolean> {
    const wasOurs = yield* seat.leave();
    yield* this.sweep();
    return wasOurs;
  }

  /**
   * Removes the name and the annex, unless someone still uses them or has a crash to learn of. Everyone who leaves
   * tries this, so whoever is in the way will try it later.
   */
  *sweep(): Steps {
    // Windows refuses to look at what someone else is deleting, and that someone is sweeping too.
    const beingDeleted = process.platform === 'win32' ? ['EPERM'] : [];
    // With no space for a seat the name stays for the next user. The lock is free all the same, and a release that
    // failed would make its caller repeat work that is done.
    yield* tolerate(this.#sweep(), 'ENOSPC', 'EDQUOT', ...beingDeleted);
  }

  *#sweep(): Steps {
    const parties = yield* this.look();
    const isUnused = parties?.every((party) => !party.alive && !hasCrashed(party));
    const won = isUnused && (yield* this.announceAndLook(State.clearing));
    // Whoever removed the empty annex just as we sat down had seen us still here, and left the name to us.
    if (won === 'changed') return yield* this.#sweep();
    if (typeof won === 'object') {
      try {
        if (!won.parties.some(hasCrashed)) yield* this.#removeName(won.seat);
      } finally {
        yield* won.seat.leave();
      }
    }
    yield* removeRoom(this.#room, this.request.stale);
  }

  *#removeName(seat: Seat): Steps {
    const found = yield* io.lstat(this.lockPath);
    // Had we stalled and been given up for dead, the name might be a newer lock.
    if (!(yield* seat.exists())) return;
    if (found?.isFile()) yield* removeLockFile(this.lockPath);
    else if (found?.isDirectory()) yield* removeLockDirectory(this.lockPath, found);
  }
}
