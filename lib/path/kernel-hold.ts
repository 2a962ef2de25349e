// The native engine: the kernel queues the contenders, and the records in the lock file say who holds it.
import type { Deadline } from '../base/index.js';
import { kernel } from '../kernel/index.js';
import {
  type Annex,
  excludes,
  formatRecord,
  type Hold,
  hasCrashed,
  isHolding,
  MAGIC,
  type Miss,
  type Party,
  recover,
  removeLockFile,
  STATE_AT,
  State,
  shareFile,
  sharingBeside,
  wantsToWrite,
} from '../mkdir/index.js';
import { io, quietly, type Steps, tolerate } from '../steps/index.js';
import { hasWaiters, tryLockByte, waitForLockByte } from './kernel-wait.js';
import { gateByte, LockFile, lockByte, READ_WRITE, slotByte } from './lock-file.js';

class KernelHold implements Hold {
  readonly needsHeartbeat = false;
  recovered = false;
  /** How we hold the lock byte. An upgrade leaves it shared, because Windows cannot convert it without a gap. */
  #byte: 'shared' | 'exclusive' | undefined;
  #slot: number | undefined;
  #record = '';
  #state: State = State.vacant;

  constructor(
    private readonly file: LockFile,
    private readonly annex: Annex,
  ) {}

  *take(deadline: Deadline, courtesy: number): Steps<Miss | undefined> {
    const { file } = this;
    const { shared } = this.annex.request;
    if (!tryLockByte(file.fd, shared)) {
      // Also refuses a foreign file, whose owner might keep it locked for ever.
      const slots = yield* file.slots();
      if (deadline.passed) return file.parties(slots).some(isHolding) ? 'busy' : 'collided';
      if (!(yield* waitForLockByte(file.fd, shared, deadline, courtesy))) return 'busy';
    }
    this.#byte = shared ? 'shared' : 'exclusive';
    const parties = yield* this.#announceAndLook(shared ? State.shared : State.exclusive);
    if (typeof parties === 'string') return parties;
    this.recovered = yield* recover(parties);
    return undefined;
  }

  *confirm(): Steps<boolean> {
    return (yield* this.file.isNamed()) && (yield* this.file.has(this.#slot as number, this.#record));
  }

  *announce(state: State): Steps {
    yield* this.file.setState(this.#slot as number, state);
    this.#state = state;
    if (state !== State.shared || this.#byte === 'shared') return;
    kernel.downgrade(this.file.fd, lockByte(true));
    this.#byte = 'shared';
  }

  *others(): Steps<Party[]> {
    const inFile = this.file.parties(yield* this.file.slots(), this.#slot);
    return [...inFile, ...(yield* this.annex.seated())];
  }

  *isWanted(): Steps<boolean> {
    return kernel.isBlocked(this.file.fd, gateByte(true)) || (yield* this.others()).some(wantsToWrite);
  }

  *release(): Steps<boolean> {
    let done = false;
    try {
      const isOurs = yield* this.confirm();
      // With waiters the file stays, and the lock passes straight to one of them.
      const mayRemove = this.#state === State.exclusive && !hasWaiters(this.file.fd);
      done = !isOurs || (mayRemove && (yield* removeLockFile(this.file.path)));
      return isOurs;
    } finally {
      // Locks on a file that has lost its name guard nothing, so closing is enough for them.
      yield* done ? this.file.close() : this.withdraw(true);
    }
  }

  /** Gives up whatever we have, and with `sweep` removes the file if we were the last to use it. */
  *withdraw(sweep: boolean): Steps {
    try {
      yield* this.#vacate();
      if (sweep) yield* this.#sweep();
    } finally {
      yield* this.#close();
    }
  }

  /** Needs the lock byte. Gives the other parties if the lock is now ours. */
  *#announceAndLook(state: State): Steps<Party[] | Miss> {
    const { file } = this;
    let slots = yield* file.slots();
    // A slot that is in use is never overwritten, so the evidence of a crash lasts until someone has won the lock.
    let slot = 0;
    const isInUse = (): boolean => /[A-Z]/.test(slots[slot]?.[STATE_AT] ?? '');
    while (isInUse() || !kernel.tryLock(file.fd, slotByte(slot))) slot++;
    this.#slot = slot;
    // A hole at the start would make the file look foreign.
    if (slot > 0 && slots.length === 0) yield* file.write(0, MAGIC);
    this.#record = formatRecord(state, this.annex.request);
    yield* file.write(slot, this.#record);
    this.#state = state;
    // The kernel lets a reader in beside one that has upgraded.
    if (this.#byte === 'shared') slots = yield* file.slots();
    const parties = file.parties(slots, slot);
    if (this.#byte === 'shared' && parties.some((party) => excludes(party, state))) return 'busy';
    if (yield* this.annex.exists()) return 'changed';
    return (yield* file.isNamed()) ? parties : 'changed';
  }

  *#vacate(): Steps {
    const slot = this.#slot;
    if (slot !== undefined && this.#state !== State.vacant) {
      // To a contender without the kernel, a record that stayed would be a holder for as long as this process lives.
      try {
        yield* this.file.setState(slot, State.vacant);
      } catch {
        yield* this.file.setState(slot, State.vacant);
      }
      this.#state = State.vacant;
    }
    this.#unlock();
  }

  /** Everyone who leaves tries this, and whoever is in the way will try it later. */
  *#sweep(): Steps {
    const { file } = this;
    if (hasWaiters(file.fd) || !kernel.tryLock(file.fd, lockByte(false))) return;
    this.#byte = 'exclusive';
    let parties: Party[] | Miss | undefined;
    try {
      parties = yield* tolerate(this.#announceAndLook(State.clearing), 'ENOSPC', 'EDQUOT');
      if (Array.isArray(parties) && !parties.some(hasCrashed) && (yield* removeLockFile(file.path))) {
        this.#state = State.vacant;
      }
    } finally {
      yield* this.#vacate();
    }
    // There was no space for a record, or someone in the annex has counted on us. If the file has lost its name there
    // is a newer lock, and an annex beside that would draw its users away from the kernel.
    if (!Array.isArray(parties) && (yield* file.isNamed())) yield* this.annex.sweep();
  }

  #unlock(): void {
    if (this.#slot !== undefined) kernel.unlock(this.file.fd, slotByte(this.#slot));
    if (this.#byte) kernel.unlock(this.file.fd, lockByte(this.#byte === 'shared'));
    this.#slot = undefined;
    this.#byte = undefined;
  }

  *#close(): Steps {
    try {
      // Closing would not be enough: a child between fork and exec shares the descriptor and its locks.
      this.#unlock();
    } finally {
      yield* this.file.close();
    }
  }
}

function* create(lockPath: string): Steps<LockFile | undefined> {
  const fd = yield* tolerate(io.open(lockPath, 'wx+'), 'EEXIST', 'EISDIR');
  return fd === undefined ? undefined : new LockFile(lockPath, fd, true);
}

/**
 * One attempt at a lock whose name is a file (`exists`), or is free. It sleeps in the kernel until `deadline`.
 * After `changed`, the file may be left for use from the annex.
 */
export function* attemptKernel(
  annex: Annex,
  exists: boolean,
  deadline: Deadline,
  courtesy: number,
): Steps<Hold | Miss> {
  const sharing = exists ? undefined : yield* sharingBeside(annex.lockPath);
  const file = yield* exists ? LockFile.open(annex.lockPath, READ_WRITE, true) : create(annex.lockPath);
  if (!file) return 'changed';
  const hold = new KernelHold(file, annex);
  let miss: Miss | undefined;
  try {
    if (sharing) yield* shareFile(file.fd, sharing);
    miss = yield* hold.take(deadline, courtesy);
  } catch (error) {
    yield* quietly(hold.withdraw(true));
    throw error;
  }
  if (miss) yield* hold.withdraw(miss !== 'changed');
  return miss ?? hold;
}
