import type { Wait } from '../base/index.js';
import { Portion } from './portion.js';
import type { Release } from './release.js';
import { WaitQueue } from './wait-queue.js';

/** Lets the tasks of one thread in one at a time, in the order in which they asked. It is not re-entrant. */
export class Mutex {
  readonly #queue = new WaitQueue(1);
  readonly #whole = new Portion(this.#queue, 1);

  /** Whether a task holds it. */
  get locked(): boolean {
    return this.#queue.available === 0;
  }

  /** Waits for the lock. */
  acquire(wait?: Wait): Promise<Release> {
    return this.#whole.acquire(wait);
  }

  /** Takes the lock if it is free, and returns null if not. */
  tryAcquire(): Release | null {
    return this.#whole.tryAcquire();
  }

  /** Holds the lock until `fn` has returned or its promise has settled, and passes its outcome on. */
  runExclusive<T>(fn: () => T | PromiseLike<T>, wait?: Wait): Promise<T> {
    return this.#whole.run(fn, wait);
  }
}
