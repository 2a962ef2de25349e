import { checkFunction, checkWait, type Wait } from '../base/index.js';
import { type Release, releaseOnce } from './release.js';
import { type Sleeper, sleep } from './sleeper.js';
import type { Waiter, WaitQueue, Watch } from './wait-queue.js';

class Task<T> implements Waiter, Sleeper<T> {
  // Declared only, so that each field is written once.
  declare readonly weight: number;
  declare previous: Waiter | undefined;
  declare next: Waiter | undefined;
  declare watch: Watch | undefined;
  declare wake: Sleeper<T>['wake'];
  declare readonly fn: () => T | PromiseLike<T>;
  declare readonly give: () => void;

  constructor(weight: number, fn: () => T | PromiseLike<T>, give: () => void) {
    this.weight = weight;
    this.previous = this.next = this.watch = undefined;
    this.fn = fn;
    this.give = give;
  }

  granted(): void {
    this.wake(this);
  }

  failed(error: unknown): void {
    this.wake(Promise.reject(error));
  }

  run(): Promise<T> {
    const { fn, give } = this;
    try {
      const outcome = Promise.resolve(fn());
      outcome.then(give, give);
      return outcome;
    } catch (error) {
      give();
      throw error;
    }
  }
}

/** A fixed weight of a queue, and the three ways to take it. */
export class Portion {
  readonly #queue: WaitQueue;
  readonly #weight: number;
  readonly #give = (): void => this.#queue.give(this.#weight);

  constructor(queue: WaitQueue, weight: number) {
    this.#queue = queue;
    this.#weight = weight;
  }

  tryAcquire(): Release | null {
    return this.#queue.tryTake(this.#weight) ? releaseOnce(this.#give) : null;
  }

  async acquire(wait: Wait | undefined): Promise<Release> {
    checkWait(wait);
    if (wait?.signal?.aborted || !this.#queue.tryTake(this.#weight)) await this.#queue.take(this.#weight, wait);
    return releaseOnce(this.#give);
  }

  run<T>(fn: () => T | PromiseLike<T>, wait: Wait | undefined): Promise<T> {
    try {
      checkFunction('fn', fn);
      checkWait(wait);
    } catch (error) {
      return Promise.reject(error);
    }
    const task = new Task(this.#weight, fn, this.#give);
    const outcome = sleep(task);
    this.#queue.join(task, wait);
    return outcome;
  }
}
