// The API of mutex-ts 1.2.
import { dispose } from '../../base/index.js';
import { Mutex as CoreMutex, type Release, releaseOnce } from '../../mutex/index.js';

async function disposable(obtaining: Promise<Release>): Promise<Disposable> {
  return { [dispose]: await obtaining };
}

/** Lets tasks in one at a time, in the order in which they asked. */
export class Mutex {
  readonly #mutex = new CoreMutex();

  /** Waits for the lock. With `bypass` it takes nothing, even a free lock, and its release does nothing. */
  obtain(bypass = false): Promise<Release> {
    return bypass ? Promise.resolve(releaseOnce(() => {})) : this.#mutex.acquire();
  }

  /** Like `obtain`, for a `using` block. */
  lock(bypass = false): Promise<Disposable> {
    return disposable(this.obtain(bypass));
  }
}

/**
 * Lets in many readers or one writer. A reader joins any other that holds or waits, so a nested read never waits for
 * a writer, and readers that keep overlapping keep writers out.
 */
export class MutexRW {
  // The core's RWMutex is fair, and so would deadlock a nested read. Here all readers are one holder of a Mutex.
  readonly #mutex = new CoreMutex();
  #readers = 0;
  #readersHold!: Promise<Release>;

  /** Waits for a share of the lock. */
  async obtainRO(): Promise<Release> {
    if (this.#readers++ === 0) this.#readersHold = this.#mutex.acquire();
    const release = await this.#readersHold;
    return releaseOnce(() => {
      if (--this.#readers === 0) release();
    });
  }

  /** Waits for the whole lock. */
  obtainRW(): Promise<Release> {
    return this.#mutex.acquire();
  }

  /** Like `obtainRO`, for a `using` block. */
  lockRO(): Promise<Disposable> {
    return disposable(this.obtainRO());
  }

  /** Like `obtainRW`, for a `using` block. */
  lockRW(): Promise<Disposable> {
    return disposable(this.obtainRW());
  }
}
