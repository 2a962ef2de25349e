import { type CodedError, codedError } from '../base/index.js';
import type { Hold } from '../mkdir/index.js';
import { runAsync, type Steps } from '../steps/index.js';
import type { Claim } from './contend.js';

// Under proper-lockfile's least `stale` of 2 s.
const LONGEST_BEAT_MILLISECONDS = 1500;

/** This thread's hold on a lock, from grant to release. All of the thread's readers share one. */
export class Tenure {
  /** The handles on it that are not yet released. */
  users = 1;
  upgrading = false;
  shared: boolean;
  #loss: AbortController | undefined;
  #lost: CodedError | undefined;
  #timer: NodeJS.Timeout | undefined;
  #checking = false;
  #confirmed = 0;

  constructor(
    readonly hold: Hold,
    private readonly path: string,
    private readonly claim: Claim,
  ) {
    this.shared = claim.shared;
    if (hold.needsHeartbeat) this.#startChecks();
  }

  /** The reason, once the lock is known to be lost. */
  get lost(): CodedError | undefined {
    return this.#lost;
  }

  /** Aborts when the lock is lost. A kernel lock is checked on a timer only once someone listens for that. */
  get signal(): AbortSignal {
    this.#loss ??= new AbortController();
    if (this.#lost) this.#loss.abort(this.#lost);
    else if (this.users > 0) this.#startChecks();
    return this.#loss.signal;
  }

  /** Throws `ECOMPROMISED` unless the lock is still ours. */
  *verify(): Steps {
    if (!this.#lost && !(yield* this.hold.confirm())) this.#lose();
    if (this.#lost) throw this.#lost;
  }

  *end(): Steps {
    clearInterval(this.#timer);
    if (!(yield* this.hold.release())) this.#lose();
    if (this.#lost) throw this.#lost;
  }

  #startChecks(): void {
    if (this.#timer) return;
    this.#confirmed = performance.now();
    const period = Math.ceil(Math.min(this.claim.stale / 4, LONGEST_BEAT_MILLISECONDS));
    this.#timer = setInterval(() => void this.#check(), period).unref();
  }

  async #check(): Promise<void> {
    if (this.#checking) return;
    this.#checking = true;
    try {
      const isOurs = await runAsync(this.hold.confirm(), this.claim.fs);
      this.#confirmed = performance.now();
      if (!isOurs && this.users > 0) this.#lose();
    } catch (cause) {
      // After this long without a heartbeat, another host is entitled to the lock.
      const overdue = this.hold.needsHeartbeat && performance.now() - this.#confirmed > this.claim.stale;
      if (overdue && this.users > 0) this.#lose(cause);
    } finally {
      this.#checking = false;
    }
  }

  #lose(cause?: unknown): void {
    clearInterval(this.#timer);
    const why = cause ? 'its heartbeat could not be written' : 'it was removed, or taken for abandoned';
    const message = `the lock of '${this.path}' was lost (${why}); another process may have changed what it guards`;
    this.#lost ??= codedError('ECOMPROMISED', message, { path: this.path, ...(cause ? { cause } : {}) });
    this.#loss?.abort(this.#lost);
  }
}
