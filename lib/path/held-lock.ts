import { dirname } from 'node:path';
import { asyncDispose, type CodedError, checkWait, codedError, Deadline, dispose, type Wait } from '../base/index.js';
import { State } from '../mkdir/index.js';
import { Interruptible, isBlocking, pause, runAsync, runSync, type Steps, workIn } from '../steps/index.js';
import type { Claim } from './contend.js';
import { timedOut } from './inspect.js';
import type { Grant, LocalLock } from './local-lock.js';
import { forgetIfIdle, handles } from './registry.js';
import type { Tenure } from './tenure.js';
import { upgradeDeadlock, upgradeHold } from './upgrade.js';

/** A lock on a path. It works with `using` and `await using`. */
export interface Lock extends Disposable, AsyncDisposable {
  /** The real path of what is locked. */
  readonly path: string;
  /** Whether other readers may hold it too. */
  readonly shared: boolean;
  /** Whether the last exclusive holder died without releasing, so that its work may be half done. */
  readonly recovered: boolean;
  /** Aborts with an `ECOMPROMISED` error if the lock is lost. */
  readonly signal: AbortSignal;
  /** Fails with `ECOMPROMISED` if the lock was lost. A second call does nothing. */
  release(): Promise<void>;
  /** The blocking form of `release`. */
  releaseSync(): void;
  /**
   * Makes a shared lock exclusive, with no writer in between. Fails with `EDEADLK` if another reader is already waiting
   * to do so. After any failure the lock is still held, shared.
   */
  upgrade(wait?: Wait): Promise<void>;
  /** Makes an exclusive lock shared, with no writer in between. */
  downgrade(): Promise<void>;
}

export class HeldLock implements Lock {
  readonly recovered: boolean;
  readonly #local: LocalLock;
  readonly #tenure: Tenure;
  readonly #claim: Claim;
  readonly #conversion = new Interruptible();
  #held = true;

  constructor(
    readonly path: string,
    local: LocalLock,
    grant: Grant,
    claim: Claim,
  ) {
    this.recovered = grant.recovered;
    this.#local = local;
    this.#tenure = grant.tenure;
    this.#claim = claim;
    handles.add(this);
  }

  get shared(): boolean {
    return this.#tenure.shared;
  }

  /** False from the moment that release is called. */
  get held(): boolean {
    return this.#held;
  }

  get releaseAtAnyExit(): boolean {
    return this.#claim.releaseAtAnyExit === true;
  }

  get signal(): AbortSignal {
    return this.#tenure.signal;
  }

  release(): Promise<void> {
    return runAsync(this.releasing(), this.#claim.fs);
  }

  releaseSync(): void {
    runSync(this.releasing(), this.#claim.fs);
  }

  upgrade(wait?: Wait): Promise<void> {
    return runAsync(this.upgrading(wait), this.#claim.fs);
  }

  downgrade(): Promise<void> {
    return runAsync(this.downgrading(), this.#claim.fs);
  }

  [dispose](): void {
    this.releaseSync();
  }

  [asyncDispose](): Promise<void> {
    return this.release();
  }

  *releasing(): Steps {
    // A conversion that outlived the lock would write to a record that is no longer ours.
    while (this.#conversion.active && !this.#conversion.interrupt(this.#released())) yield* this.#awaitConversion();
    this.#held = false;
    if (handles.has(this)) yield* workIn(dirname(this.#local.lockPath));
    // Only now, so that an exit in the meantime still releases it.
    if (!handles.delete(this)) return;
    try {
      yield* this.#local.release(this.#tenure);
    } finally {
      forgetIfIdle(this.#local);
    }
  }

  /** Throws `ECOMPROMISED` unless the lock is still ours. */
  *verifying(): Steps {
    if (this.#held) yield* this.#tenure.verify();
    if (!this.#held) throw this.#released();
  }

  *upgrading(wait?: Wait): Steps {
    checkWait(wait);
    wait?.signal?.throwIfAborted();
    const deadline = new Deadline(wait);
    const tenure = this.#tenure;
    // With no call of the file system before it, so that of two upgrades the earlier wins.
    yield* this.#readyToConvert();
    if (!tenure.shared) return yield* this.verifying();
    if (tenure.upgrading) throw upgradeDeadlock(this.path);
    tenure.upgrading = true;
    try {
      yield* this.verifying();
      const steps = upgradeHold(tenure.hold, this.path, deadline, () => tenure.users > 1);
      if (!(yield* this.#conversion.run(steps))) {
        throw yield* timedOut(this.path, this.#local.lockPath, this.#claim, wait?.timeout);
      }
      tenure.shared = false;
    } finally {
      tenure.upgrading = false;
      this.#local.changed();
    }
    yield* this.verifying();
  }

  *downgrading(): Steps {
    yield* this.verifying();
    yield* this.#readyToConvert();
    if (this.#tenure.shared) return;
    // First, because after a failure the caller cannot know whether other readers are in.
    this.#tenure.shared = true;
    try {
      yield* this.#conversion.run(this.#tenure.hold.announce(State.shared));
    } finally {
      this.#local.changed();
    }
  }

  /** Leaves the lock held, with no conversion of this handle's under way. */
  *#readyToConvert(): Steps {
    while (this.#conversion.active && !this.#tenure.upgrading) yield* this.#awaitConversion();
    if (!this.#held) throw this.#released();
  }

  *#awaitConversion(): Steps {
    if (yield* isBlocking()) {
      const message = `the lock of '${this.path}' is being upgraded or downgraded; await that before a Sync call`;
      throw codedError('EDEADLK', message, { path: this.path });
    }
    yield* pause(1);
  }

  #released(): CodedError {
    const message = `the lock of '${this.path}' has been released; acquire it again`;
    return codedError('ECOMPROMISED', message, { path: this.path });
  }
}
