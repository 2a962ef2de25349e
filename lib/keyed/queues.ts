import { ALL, WaitQueue } from '../mutex/index.js';
import type { LockMode } from './backend.js';

export const weightOf = (mode: LockMode): number => (mode === 'shared' ? 1 : ALL);

/** A read/write queue for each key that is in use, and no memory for one that is not. */
export class Queues {
  readonly #queues = new Map<string, WaitQueue>();

  /** The queue of `key`, if anyone holds it. */
  find(key: string): WaitQueue | undefined {
    return this.#queues.get(key);
  }

  /** Takes `weight` and returns nothing, or returns the queue in which to wait for it. */
  takeOrFind(key: string, weight: number): WaitQueue | undefined {
    let queue = this.#queues.get(key);
    if (queue === undefined) {
      queue = new WaitQueue(ALL);
      this.#queues.set(key, queue);
    }
    return queue.tryTake(weight) ? undefined : queue;
  }

  /** A queue with a waiter always has a holder, so only a holder can be the last to leave. */
  give(key: string, weight: number): void {
    const queue = this.#queues.get(key) as WaitQueue;
    queue.give(weight);
    if (queue.idle) this.#queues.delete(key);
  }
}
