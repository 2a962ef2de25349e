// What both classes are underneath: counts of nested holds, and one path lock in the mode that the counts call for.
import { codeOf, Deadline, onAbort } from '../../base/index.js';
import { WaitQueue } from '../../mutex/index.js';
import { acquire, type HeldLock, type Interoperation, type LockOptions, tryAcquire } from '../../path/index.js';
import { either, isBlocking, quietly, runAsync, type Steps, tolerate } from '../../steps/index.js';
import type { RWLockType } from './types.js';

/** A path lock, and another that has to be held for as long as it is. */
export interface Taken {
  lock: HeldLock;
  guard?: HeldLock;
}

export interface Request {
  type: RWLockType;
  reason: string | undefined;
  retryInterval?: number | undefined;
}

export interface Source {
  /** Null if the lock is still busy at the deadline. */
  take(request: Request, deadline: Deadline): Steps<Taken | null>;
  /** Called after each change of a count. */
  counted(type: RWLockType, reason?: string): void;
}

/** For a wait that ran out, or that would never end. A network file system's own timeout knows of no holders. */
function isBusy(error: unknown): boolean {
  return codeOf(error) === 'EDEADLK' || (codeOf(error) === 'ETIMEDOUT' && 'holders' in (error as object));
}

/** Null if the lock is still busy after `options.timeout`. With 0 it tries once. */
export function* takeWithin(lockPath: string, options: LockOptions, interop: Interoperation): Steps<HeldLock | null> {
  const how = { ...interop, releaseAtAnyExit: true };
  try {
    return yield* (options.timeout === 0 ? tryAcquire : acquire)(lockPath, { ...options, lockPath }, how);
  } catch (error) {
    if (isBusy(error)) return null;
    throw error;
  }
}

/** It is usual to delete a folder with its lock inside, and to release afterwards. */
export function* letGo({ lock, guard }: Taken): Steps {
  try {
    yield* tolerate(lock.releasing(), 'ECOMPROMISED');
  } finally {
    if (guard) yield* tolerate(guard.releasing(), 'ECOMPROMISED');
  }
}

export class CountedLock {
  readonly count = { read: 0, write: 0 };
  readonly #source: Source;
  /** One call at a time changes the path lock, and brings it into line with the counts before the next begins. */
  readonly #turn = new WaitQueue(1);
  /** Calls that have the turn or wait for it, and may keep it until someone else releases the lock. */
  #longWaits = 0;
  #taken: Taken | undefined;
  #stopWatching: (() => void) | undefined;

  constructor(source: Source) {
    this.#source = source;
  }

  /** Whether what is held already allows one more hold of `type`. */
  covers(type: RWLockType): boolean {
    return this.count.write > 0 || this.count[type] > 0;
  }

  /** Counts one more hold, waiting for up to `timeout` if it needs the lock. False if that was not enough. */
  *add(request: Request, timeout: number): Steps<boolean> {
    const { type, reason } = request;
    if (this.covers(type)) return this.#countUp(type, reason);
    const deadline = new Deadline({ timeout });
    const weight = timeout > 0 ? 1 : 0;
    this.#longWaits += weight;
    try {
      if (!(yield* this.#takeTurn(timeout))) return false;
      try {
        return (this.covers(type) || (yield* this.#obtain(request, deadline))) && this.#countUp(type, reason);
      } finally {
        // The caller has to learn whether it holds the lock, whatever becomes of the holds that others gave up.
        yield* quietly(this.#endTurn());
      }
    } finally {
      this.#longWaits -= weight;
    }
  }

  /** Counts `holds` fewer of each of `types`, and gives up what is then no longer needed. */
  *remove(types: RWLockType[], holds: number): Steps {
    const held = types.filter((type) => this.count[type] > 0);
    for (const type of held) this.#setCount(type, Math.max(0, this.count[type] - holds));
    // Without the turn, the call that has it does the rest.
    if (held.length > 0 && (yield* this.#takeTurn(0))) yield* this.#endTurn();
  }

  #countUp(type: RWLockType, reason: string | undefined): true {
    this.#setCount(type, this.count[type] + 1, reason);
    return true;
  }

  #setCount(type: RWLockType, count: number, reason?: string): void {
    this.count[type] = count;
    this.#source.counted(type, reason);
  }

  /** With a `timeout` of 0 it still waits for calls that do not wait themselves. */
  *#takeTurn(timeout: number): Steps<boolean> {
    if (this.#turn.tryTake(1)) return true;
    if ((yield* isBlocking()) || (timeout === 0 && this.#longWaits > 0)) return false;
    const turn = this.#turn.take(1, { timeout: timeout || undefined }).then(
      () => true,
      () => false,
    );
    return yield* either(
      () => false,
      () => turn,
    );
  }

  *#obtain(request: Request, deadline: Deadline): Steps<boolean> {
    // The counts may have dropped between the last turn and this one.
    yield* this.#shed();
    if (this.#taken) {
      try {
        yield* this.#taken.lock.upgrading({ timeout: deadline.timeout });
        return true;
      } catch (error) {
        if (isBusy(error)) return false;
        if (codeOf(error) !== 'ECOMPROMISED') throw error;
        this.#forgetHolds();
        yield* this.#shed();
      }
    }
    const taken = yield* this.#source.take(request, deadline);
    if (!taken) return false;
    this.#taken = taken;
    const dropHolds = (): void => void runAsync(quietly(this.remove(['read', 'write'], Infinity)));
    this.#stopWatching = onAbort(taken.lock.signal, dropHolds);
    return true;
  }

  /** A lost lock covers nothing, so the next `add` has to take it anew. */
  #forgetHolds(): void {
    for (const type of ['read', 'write'] as const) if (this.count[type] > 0) this.#setCount(type, 0);
  }

  *#shed(): Steps {
    for (let taken = this.#taken; taken && this.count.write === 0; taken = this.#taken) {
      if (this.count.read === 0) {
        this.#taken = undefined;
        this.#stopWatching?.();
        yield* letGo(taken);
      } else if (taken.lock.shared) {
        return;
      } else {
        yield* tolerate(taken.lock.downgrading(), 'ECOMPROMISED');
        if (taken.lock.signal.aborted || !taken.lock.held) this.#forgetHolds();
      }
    }
  }

  *#endTurn(): Steps {
    try {
      yield* this.#shed();
    } finally {
      this.#turn.give(1);
    }
  }
}
