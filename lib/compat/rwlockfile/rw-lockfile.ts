import { runAsync, runSync, type Steps } from '../../steps/index.js';
import { CountedLock } from './counted-lock.js';
import { RWLockfileError } from './errors.js';
import {
  checkLockOptions,
  checkType,
  DEFAULT_RETRY_INTERVAL,
  DEFAULT_TIMEOUT,
  debugOf,
  lockPathOf,
} from './options.js';
import { findHolders, heldHere, noteJob, refusalFor, statusFor } from './status.js';
import { take } from './take.js';
import type { IfLockedFn, RWLockfileOptions, RWLockOptions, RWLockType, Status } from './types.js';

/** A read/write lock whose owner is the instance. Holds are counted, so they may be nested. */
export class RWLockfile {
  base: string;
  timeout: number;
  retryInterval: number;
  ifLocked: IfLockedFn;
  /** Names this instance in the `Status` that others in this thread get. */
  readonly uuid: string = crypto.randomUUID();
  readonly #lock: CountedLock;
  readonly #adding: Partial<Record<RWLockType, Promise<void>>> = {};
  /** What `file` was when the lock was taken, because `base` and the working directory may change. */
  #heldFile = '';

  /** The lock is `<base>.lock`. Its folder is created when it is first needed. */
  constructor(base: string, options: RWLockfileOptions = {}) {
    lockPathOf(base);
    checkLockOptions(options);
    this.base = base;
    this.timeout = options.timeout || DEFAULT_TIMEOUT;
    this.retryInterval = options.retryInterval || DEFAULT_RETRY_INTERVAL;
    this.ifLocked = options.ifLocked || (() => {});
    const debug = debugOf(options);
    this.#lock = new CountedLock({
      take: ({ type, reason, retryInterval = this.retryInterval }, deadline) => {
        const { file } = this;
        this.#heldFile = file;
        const hasCompany = heldHere(file, 'read').length > 0;
        return take({ file, shared: type === 'read', reason, retryInterval, hasCompany }, deadline);
      },
      counted: (type, reason) => {
        const { count } = this;
        noteJob(this.#heldFile, this.uuid, type, count[type] > 0, reason);
        debug?.(`read:${count.read} write:${count.write}${reason ? ` reason:${reason}` : ''} ${this.#heldFile}`);
      },
    });
  }

  /** How many holds of each type this instance has. */
  get count(): { readonly read: number; readonly write: number } {
    return { ...this.#lock.count };
  }

  /** The absolute path of the lock. */
  get file(): string {
    return lockPathOf(this.base);
  }

  /** Adds a hold, and waits for the lock if it needs to. Fails with `ELOCK` after `timeout`. */
  async add(type: RWLockType, options: RWLockOptions = {}): Promise<void> {
    checkType(type);
    checkLockOptions(options);
    // Calls that overlap share one wait.
    while (this.#adding[type] && !this.#lock.covers(type)) await this.#adding[type];
    if (this.#lock.covers(type)) return runSync(this.#try(type, options.reason));
    this.#adding[type] = this.#wait(type, options).finally(() => delete this.#adding[type]);
    return this.#adding[type];
  }

  /** Adds a hold, or throws `ELOCK` at once. */
  addSync(type: RWLockType, options: Pick<RWLockOptions, 'reason'> = {}): void {
    checkLockOptions(options);
    runSync(this.#try(type, options.reason));
  }

  /** Adds a hold, or fails with `ELOCK` at once. With `inc` false it only finds out which, and keeps nothing. */
  async tryLock(type: RWLockType, reason?: string, inc = true): Promise<void> {
    checkLockOptions({ reason });
    await runAsync(this.#try(type, reason));
    if (!inc) await this.remove(type);
  }

  /** Takes away one hold of `type`, if there is one. The lock is released with the last. */
  remove(type: RWLockType): Promise<void> {
    return runAsync(this.#remove([type], 1));
  }

  /** The blocking form of `remove`. */
  removeSync(type: RWLockType): void {
    runSync(this.#remove([type], 1));
  }

  /** Takes away every hold of `type`, or of both types. */
  unlock(type?: RWLockType): Promise<void> {
    return runAsync(this.#remove(type ? [type] : ['read', 'write'], Infinity));
  }

  /** The blocking form of `unlock`. */
  unlockSync(type?: RWLockType): void {
    runSync(this.#remove(type ? [type] : ['read', 'write'], Infinity));
  }

  /** Which holders, if any, keep this instance from a hold of `type`. */
  check(type: RWLockType): Promise<Status> {
    return runAsync(this.#check(type));
  }

  /** The blocking form of `check`. */
  checkSync(type: RWLockType): Status {
    return runSync(this.#check(type));
  }

  async #wait(type: RWLockType, options: RWLockOptions): Promise<void> {
    const request = { type, reason: options.reason || undefined, retryInterval: options.retryInterval || undefined };
    if (await runAsync(this.#lock.add(request, 0))) return;
    await (options.ifLocked || this.ifLocked)(await runAsync(this.#refusal()));
    const timeout = Math.max(0, options.timeout || this.timeout);
    if (!(await runAsync(this.#lock.add(request, timeout)))) throw new RWLockfileError(await runAsync(this.#refusal()));
  }

  *#try(type: RWLockType, reason: string | undefined): Steps {
    checkType(type);
    if (yield* this.#lock.add({ type, reason: reason || undefined }, 0)) return;
    throw new RWLockfileError(yield* this.#refusal());
  }

  *#remove(types: RWLockType[], holds: number): Steps {
    types.forEach(checkType);
    yield* this.#lock.remove(types, holds);
  }

  *#check(type: RWLockType): Steps<Status> {
    checkType(type);
    const { file } = this;
    if (this.#lock.covers(type)) return { status: 'open', file };
    return statusFor(file, this.uuid, type, yield* findHolders(file));
  }

  *#refusal(): Steps<Status> {
    const { file } = this;
    return refusalFor(file, this.uuid, yield* findHolders(file));
  }
}
