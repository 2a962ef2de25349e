import { dirname } from 'node:path';
import { type CodedError, codedError } from '../base/index.js';
import type { Hold } from '../mkdir/index.js';
import { runAsync, type Steps, workIn } from '../steps/index.js';
import type { Claim } from './contend.js';

// Under proper-lockfile's least `stale` of 2 s.
const LONGEST_BEAT_MILLISECONDS = 1500;
const TICKS_IN_STALE = 4;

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
  /** Counted, not only timed, so that a stall of our own event loop is not blamed on the file system. */
  #ticksUnanswered = 0;

  constructor(
    readonly hold: Hold,
    private readonly path: string,
    private readonly lockPath: string,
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
    // The last handle may release while we ask, and that is no loss.
    if (!this.#lost && !(yield* this.#confirm()) && this.users > 0) this.#lose();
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
    const period = Math.ceil(Math.min(this.claim.stale / TICKS_IN_STALE, LONGEST_BEAT_MILLISECONDS));
    this.#timer = setInterval(() => void this.#check(), period).unref();
  }

  *#confirm(): Steps<boolean> {
    // Inline where possible, so that a busy thread pool cannot starve the heartbeat.
    yield* workIn(dirname(this.lockPath));
    try {
      return this.users > 0 && (yield* this.hold.confirm());
    } catch (error) {
      if (this.users > 0) throw error;
      return false;
    }
  }

  async #check(): Promise<void> {
    if (this.#checking) {
      if (++this.#ticksUnanswered >= TICKS_IN_STALE) this.#loseIfOverdue(new Error('the file system does not answer'));
      return;
    }
    this.#checking = true;
    this.#ticksUnanswered = 0;
    try {
      await runAsync(this.verify(), this.claim.fs);
      this.#confirmed = performance.now();
    } catch (cause) {
      this.#loseIfOverdue(cause);
    } finally {
      this.#checking = false;
    }
  }

  /** After `stale` without a heartbeat, another host is entitled to the lock. */
  #loseIfOverdue(cause: unknown): void {
    const isOverdue = this.hold.needsHeartbeat && performance.now() - this.#confirmed > this.claim.stale;
    if (isOverdue && this.users > 0) this.#lose(cause);
  }

  #lose(cause?: unknown): void {
    clearInterval(this.#timer);
    const why = cause ? 'its heartbeat could not be written' : 'it was removed, or taken for abandoned';
    const message = `the lock of '${this.path}' was lost (${why}); another process may have changed what it guards`;
    this.#lost ??= codedError('ECOMPROMISED', message, { path: this.path, ...(cause ? { cause } : {}) });
    this.#loss?.abort(this.#lost);
  }
}
