import { checkInteger, checkOptions, type Wait } from '../base/index.js';
import { Portion } from './portion.js';
import type { Release } from './release.js';
import { WaitQueue } from './wait-queue.js';

/** How much of a `Semaphore` to take, and how long to wait for it. */
export interface SemaphoreOptions extends Wait {
  /** The number of permits, from 1 (the default) to all that the semaphore has. */
  weight?: number | undefined;
}

/** Lends out a fixed number of permits, in the order in which tasks asked. A light task never passes a heavy one. */
export class Semaphore {
  readonly #permits: number;
  readonly #queue: WaitQueue;

  constructor(permits: number) {
    checkInteger('permits', permits, 1);
    this.#permits = permits;
    this.#queue = new WaitQueue(permits);
  }

  /** The number of permits that nobody holds. */
  get available(): number {
    return this.#queue.available;
  }

  /** Waits for `weight` permits. */
  async acquire(options?: SemaphoreOptions): Promise<Release> {
    return await this.#portion(options).acquire(options);
  }

  /** Takes `weight` permits if they are free and nobody waits, and returns null if not. */
  tryAcquire(options?: Pick<SemaphoreOptions, 'weight'>): Release | null {
    return this.#portion(options).tryAcquire();
  }

  /** Holds `weight` permits until `fn` has returned or its promise has settled, and passes its outcome on. */
  async run<T>(fn: () => T | PromiseLike<T>, options?: SemaphoreOptions): Promise<T> {
    return await this.#portion(options).run(fn, options);
  }

  #portion(options: SemaphoreOptions | undefined): Portion {
    checkOptions(options);
    const { weight = 1 } = options ?? {};
    // More than there are would wait for ever, and so would everyone behind it.
    checkInteger('weight', weight, 1, this.#permits);
    return new Portion(this.#queue, weight);
  }
}
