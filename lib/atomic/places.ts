import { type Wait, watchWait } from '../base/index.js';
import type { Waiter, WaitQueue } from '../mutex/index.js';
import { either, type Steps } from '../steps/index.js';

class Place implements Waiter {
  previous: Waiter['previous'];
  next: Waiter['next'];
  watch: Waiter['watch'];
  held = false;

  constructor(
    readonly queue: WaitQueue,
    readonly weight: number,
    private readonly onGrant: () => void,
  ) {}

  granted(): void {
    this.held = true;
    this.onGrant();
  }

  failed(): void {}
}

/** Places in several queues. They are joined in one instant, so two callers can never each hold what the other needs. */
export class Places {
  #places: Place[];
  #missing: number;
  #sleeper: { wake(granted: boolean): void; fail(error: unknown): void } | undefined;

  constructor(queues: WaitQueue[], weight: number) {
    const onGrant = (): void => {
      if (--this.#missing === 0) this.#sleeper?.wake(true);
    };
    this.#missing = queues.length;
    this.#places = queues.map((queue) => new Place(queue, weight, onGrant));
    for (const place of this.#places) place.queue.join(place);
  }

  get granted(): boolean {
    return this.#missing === 0;
  }

  /** False if the wait runs out first. */
  *wait(wait: Wait = {}): Steps<boolean> {
    if (this.granted) return true;
    wait.signal?.throwIfAborted();
    if (wait.timeout === 0) return false;
    return yield* either(
      () => false,
      () => this.#sleep(wait),
    );
  }

  /** Throws `error` into a `wait` that is asleep. False if there is none. */
  interrupt(error: unknown): boolean {
    const sleeper = this.#sleeper;
    sleeper?.fail(error);
    return sleeper !== undefined;
  }

  leave(): void {
    for (const place of this.#places.splice(0)) {
      if (place.held) place.queue.give(place.weight);
      else place.queue.dismiss(place, undefined);
    }
  }

  #sleep(wait: Wait): Promise<boolean> {
    return new Promise((resolve, reject) => {
      const ending =
        <T>(settle: (outcome: T) => void) =>
        (outcome: T): void => {
          stop();
          this.#sleeper = undefined;
          settle(outcome);
        };
      const sleeper = { wake: ending(resolve), fail: ending(reject) };
      const stop = watchWait(wait, () => sleeper.wake(false), sleeper.fail);
      this.#sleeper = sleeper;
    });
  }
}
