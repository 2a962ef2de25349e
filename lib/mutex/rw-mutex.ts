import type { Wait } from '../base/index.js';
import { Portion } from './portion.js';
import type { Release } from './release.js';
import { ALL, WaitQueue } from './wait-queue.js';

/**
 * Lets in many readers or one writer, in the order in which they asked. Readers that are next to each other in the
 * queue go in together, and a reader never passes a waiting writer. It is not re-entrant.
 */
export class RWMutex {
  readonly #queue = new WaitQueue(ALL);
  readonly #read = new Portion(this.#queue, 1);
  readonly #write = new Portion(this.#queue, ALL);

  /** Waits for a share of the lock. */
  acquireRead(wait?: Wait): Promise<Release> {
    return this.#read.acquire(wait);
  }

  /** Waits for the whole lock. */
  acquireWrite(wait?: Wait): Promise<Release> {
    return this.#write.acquire(wait);
  }

  /** Takes a share of the lock, or returns null if a writer holds it or waits for it. */
  tryAcquireRead(): Release | null {
    return this.#read.tryAcquire();
  }

  /** Takes the whole lock, or returns null if anyone holds it. */
  tryAcquireWrite(): Release | null {
    return this.#write.tryAcquire();
  }

  /** Holds a share of the lock until `fn` has returned or its promise has settled, and passes its outcome on. */
  runRead<T>(fn: () => T | PromiseLike<T>, wait?: Wait): Promise<T> {
    return this.#read.run(fn, wait);
  }

  /** Holds the whole lock until `fn` has returned or its promise has settled, and passes its outcome on. */
  runWrite<T>(fn: () => T | PromiseLike<T>, wait?: Wait): Promise<T> {
    return this.#write.run(fn, wait);
  }
}
