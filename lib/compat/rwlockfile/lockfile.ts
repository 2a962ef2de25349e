import { Deadline } from '../../base/index.js';
import { inspect, type LockStatus } from '../../path/index.js';
import { runAsync, runSync, type Steps, tolerate } from '../../steps/index.js';
import { CountedLock, type Taken, takeWithin } from './counted-lock.js';
import { LockfileError } from './errors.js';
import { AS_OLD_LOCKFILE, readObject } from './old-holders.js';
import { checkLockOptions, DEFAULT_RETRY_INTERVAL, DEFAULT_TIMEOUT, debugOf, lockPathOf } from './options.js';
import { makeFolderOf } from './take.js';
import type { LockfileOptions, LockOptions } from './types.js';

/** An exclusive lock whose owner is the instance. Holds are counted, so they may be nested. */
export class Lockfile {
  base: string;
  timeout: number;
  retryInterval: number;
  /** Milliseconds without a heartbeat after which a holder that can be proven neither dead nor alive counts as dead. */
  stale = 10_000;
  uuid: string = crypto.randomUUID();
  readonly #lock: CountedLock;
  #adding: Promise<void> | undefined;

  /** The lock is the directory `<base>.lock`. Its folder is created when it is first needed. */
  constructor(base: string, options: LockfileOptions = {}) {
    lockPathOf(base);
    checkLockOptions(options);
    this.base = base;
    this.timeout = options.timeout || DEFAULT_TIMEOUT;
    this.retryInterval = options.retryInterval || DEFAULT_RETRY_INTERVAL;
    const debug = debugOf(options);
    this.#lock = new CountedLock({
      take: ({ reason }, deadline) => this.#take(reason, deadline),
      counted: (_, reason) => debug?.(`count:${this.count}${reason ? ` reason:${reason}` : ''} ${this.dirPath}`),
    });
  }

  /** How many holds this instance has. */
  get count(): number {
    return this.#lock.count.write;
  }

  /** The absolute path of the lock. */
  get dirPath(): string {
    return lockPathOf(this.base);
  }

  /** `add`, without options. */
  lock(): Promise<void> {
    return this.add();
  }

  /** `addSync`, without options. */
  lockSync(): void {
    this.addSync();
  }

  /** Adds a hold, and waits for the lock if it needs to. Fails with `ELOCK` after `timeout`. */
  async add(options: LockOptions = {}): Promise<void> {
    checkLockOptions(options);
    // Calls that overlap share one wait.
    while (this.#adding && this.count === 0) await this.#adding;
    if (this.count > 0) return this.addSync(options);
    this.#adding = this.#wait(options).finally(() => (this.#adding = undefined));
    return this.#adding;
  }

  /** Adds a hold, or throws `ELOCK` at once. */
  addSync(options: Pick<LockOptions, 'reason'> = {}): void {
    checkLockOptions(options);
    if (runSync(this.#lock.add({ type: 'write', reason: options.reason || undefined }, 0))) return;
    throw new LockfileError({ file: this.dirPath, reason: runSync(this.#holdersReason()) });
  }

  /** Takes away one hold, if there is one. The lock is released with the last. */
  remove(): Promise<void> {
    return runAsync(this.#lock.remove(['write'], 1));
  }

  /** The blocking form of `remove`. */
  removeSync(): void {
    runSync(this.#lock.remove(['write'], 1));
  }

  /** Takes away every hold. */
  unlock(): Promise<void> {
    return runAsync(this.#lock.remove(['write'], Infinity));
  }

  /** The blocking form of `unlock`. */
  unlockSync(): void {
    runSync(this.#lock.remove(['write'], Infinity));
  }

  /** True if this instance holds the lock or could take it. */
  async check(): Promise<boolean> {
    return this.count > 0 || !(await runAsync(this.#inspect()));
  }

  /** The blocking form of `check`. */
  checkSync(): boolean {
    return this.count > 0 || !runSync(this.#inspect());
  }

  /** The path locks take nothing under 100. */
  get #stale(): number {
    return Math.max(this.stale, 100) || 100;
  }

  async #wait({ reason, ifLocked, timeout, retryInterval }: LockOptions): Promise<void> {
    const deadline = new Deadline({ timeout: timeout ?? this.timeout });
    const request = { type: 'write', reason: reason || undefined } as const;
    let interval = Math.max(retryInterval || this.retryInterval, 1);
    for (let round = 0; !(await runAsync(this.#lock.add(request, round))); interval *= 2) {
      const holder = { reason: await runAsync(this.#holdersReason()) };
      if (ifLocked) await ifLocked(holder);
      if (deadline.passed) throw new LockfileError({ file: this.dirPath, ...holder });
      // The wait is cut into rounds only for `ifLocked`, because each gives up the place in line.
      round = Math.min(deadline.timeout, ifLocked ? interval : Infinity);
    }
  }

  *#take(reason: string | undefined, deadline: Deadline): Steps<Taken | null> {
    const { dirPath } = this;
    yield* makeFolderOf(dirPath);
    const lock = yield* takeWithin(dirPath, { reason, stale: this.#stale, timeout: deadline.timeout }, AS_OLD_LOCKFILE);
    return lock && { lock };
  }

  #inspect(): Steps<LockStatus | null | undefined> {
    const { dirPath } = this;
    return tolerate(inspect(dirPath, { lockPath: dirPath, stale: this.#stale }, AS_OLD_LOCKFILE), 'ENOENT');
  }

  *#holdersReason(): Steps<string | undefined> {
    const found = yield* this.#inspect();
    if (found?.holders.length !== 0) return found?.holders[0]?.reason;
    // An old process keeps its reason beside the lock.
    const reason = (yield* readObject(`${this.dirPath}.info.json`))?.reason;
    return typeof reason === 'string' ? reason : undefined;
  }
}
