// One lock as this thread sees it: the callers queue here, and only the first of them contends with the outside.
import { type CodedError, codedError, type Deadline, type Wait, watchWait } from '../base/index.js';
import { WaitQueue } from '../mutex/index.js';
import { Interruptible, isBlocking, pause, perform, type Steps } from '../steps/index.js';
import { type Claim, contend, type Won } from './contend.js';
import { noteRelease } from './looping.js';
import { Tenure } from './tenure.js';
import { passTurn } from './turns.js';

export interface Grant {
  tenure: Tenure;
  recovered: boolean;
}

/** Thrown into an async attempt to get it out of the way of a Sync one. It starts again later. */
const STEP_ASIDE = Symbol('step aside');

// Nothing tells us when a writer elsewhere gives up.
const WRITER_CHECK_MILLISECONDS = 50;
// Any timer will do. Without one the process could exit, which releases the lock under its holder.
const STAY_ALIVE_MILLISECONDS = 3_600_000;

function selfDeadlock(path: string): CodedError {
  const why = 'this thread holds it or is busy taking it, and cannot release it while it blocks';
  const advice = 'Use the async form, or pass on the lock that you have';
  return codedError('EDEADLK', `a Sync wait for the lock of '${path}' would never end: ${why}. ${advice}`, { path });
}

export class LocalLock {
  tenure: Tenure | undefined;
  readonly #line = new WaitQueue(1);
  readonly #attempt = new Interruptible();
  #wakeHead: (() => void) | undefined;
  #grants = 0;
  /** How many in the line are prepared to wait. */
  #willWait = 0;

  constructor(readonly lockPath: string) {}

  get idle(): boolean {
    return !this.tenure && this.#line.idle;
  }

  /** Gives undefined if the deadline passes first. */
  *acquire(path: string, claim: Claim, deadline: Deadline): Steps<Grant | undefined> {
    if (yield* isBlocking()) return yield* this.#acquireBlocking(path, claim, deadline);
    const arrival = this.#grants;
    const willWait = !deadline.passed;
    // Behind nothing but other tries, a try lets them finish, or it could refuse a free lock.
    const limit = willWait || this.#willWait > 0 ? deadline : { signal: deadline.signal };
    if (willWait) this.#willWait++;
    let isFirst = false;
    try {
      isFirst = yield* passTurn(this.#line, limit);
      return isFirst ? yield* this.#acquireFirstInLine(path, claim, deadline, arrival) : undefined;
    } finally {
      if (willWait) this.#willWait--;
      if (isFirst) this.#line.give(1);
    }
  }

  *#acquireFirstInLine(path: string, claim: Claim, deadline: Deadline, arrival: number): Steps<Grant | undefined> {
    for (;;) {
      deadline.signal?.throwIfAborted();
      const { tenure } = this;
      if (!tenure) {
        const grant = yield* this.#contend(path, claim, deadline);
        if (grant !== STEP_ASIDE) return grant;
        // The Sync call goes first.
        yield* pause(0, deadline.signal);
        continue;
      }
      // Readers who waited for this grant go in together. Later ones must not keep it up while a writer waits.
      const behindWriter = this.#admits(tenure, claim) && arrival === this.#grants && (yield* this.#isWanted(tenure));
      if (!behindWriter && this.#admits(tenure, claim)) return this.#join(tenure);
      if (this.tenure !== tenure) continue;
      if (deadline.passed) return undefined;
      const timeout = Math.min(deadline.timeout, behindWriter ? WRITER_CHECK_MILLISECONDS : STAY_ALIVE_MILLISECONDS);
      yield* this.#nextChange({ timeout, signal: deadline.signal });
    }
  }

  /** Ends one handle's share in the tenure, and the tenure with the last. */
  *release(tenure: Tenure): Steps {
    try {
      if (--tenure.users === 0) yield* tenure.end();
      else yield* tenure.verify();
    } finally {
      if (tenure.users === 0 && this.tenure === tenure) this.tenure = undefined;
      noteRelease(this.lockPath);
      this.changed();
    }
  }

  /** Sleeps until the tenure changes or `wait` runs out. */
  #nextChange(wait: Wait): Steps {
    return perform<void>({
      sync() {},
      start: (_, resolve, reject) => {
        wait.signal?.throwIfAborted();
        const stop = watchWait(wait, resolve, reject);
        this.#wakeHead = () => {
          stop();
          // Not at once, because the caller that made the change may be a Sync one with more to do.
          queueMicrotask(resolve);
        };
        return undefined;
      },
    });
  }

  changed(): void {
    this.#wakeHead?.();
    this.#wakeHead = undefined;
  }

  /** Ends an async attempt that is asleep. False if there is one that cannot be stopped just now. */
  stepAside(): boolean {
    return this.#attempt.interrupt(STEP_ASIDE);
  }

  /** A Sync call goes ahead of the line, because nobody in it can move while this thread blocks. */
  *#acquireBlocking(path: string, claim: Claim, deadline: Deadline): Steps<Grant | undefined> {
    if (this.tenure && this.#admits(this.tenure, claim)) return this.#join(this.tenure);
    if (!this.tenure && this.stepAside())
      return this.#begin(yield* contend(this.lockPath, claim, deadline), path, claim);
    if (deadline.passed) return undefined;
    throw selfDeadlock(path);
  }

  *#contend(path: string, claim: Claim, deadline: Deadline): Steps<Grant | undefined | typeof STEP_ASIDE> {
    try {
      return this.#begin(yield* this.#attempt.run(contend(this.lockPath, claim, deadline)), path, claim);
    } catch (error) {
      if (error === STEP_ASIDE) return STEP_ASIDE;
      throw error;
    }
  }

  #begin(won: Won | undefined, path: string, claim: Claim): Grant | undefined {
    if (!won) return undefined;
    this.#grants++;
    this.tenure = new Tenure(won.hold, path, this.lockPath, claim);
    return { tenure: this.tenure, recovered: won.recovered };
  }

  #admits(tenure: Tenure, { shared }: Claim): boolean {
    return shared && tenure.shared && tenure.users > 0 && !tenure.upgrading && !tenure.lost;
  }

  *#isWanted(tenure: Tenure): Steps<boolean> {
    try {
      return yield* tenure.hold.isWanted();
    } catch (error) {
      // It ended while we asked.
      if (tenure.users === 0) return true;
      throw error;
    }
  }

  #join(tenure: Tenure): Grant {
    tenure.users++;
    return { tenure, recovered: false };
  }
}
