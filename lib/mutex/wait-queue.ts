import { codedError, type Wait, watchWait } from '../base/index.js';

/** The capacity of a read/write lock, and the weight of its writer. Readers weigh 1. Stays a small integer in V8. */
export const ALL = 2 ** 30 - 1;

/**
 * A place in a `WaitQueue`. The links live in the waiter itself, so a queued task costs one object. The queue calls
 * exactly one of `granted` and `failed`, from inside its own methods, so neither may throw or run a user's code.
 * This is not a base class, because V8 is slow to construct a derived one.
 */
export interface Waiter {
  readonly weight: number;
  /** These three are the queue's, and start as undefined. */
  previous: Waiter | undefined;
  next: Waiter | undefined;
  watch: Watch | undefined;
  granted(): void;
  failed(error: unknown): void;
  /** Makes the error for a wait that runs out. */
  readonly timedOut?: (() => unknown) | undefined;
}

/** The timer and the signal of a waiter that has either. */
export interface Watch {
  readonly signal: AbortSignal | undefined;
  stop(): void;
}

function timeoutError(waiter: Waiter): unknown {
  if (waiter.timedOut) return waiter.timedOut();
  return codedError('ETIMEDOUT', 'the lock did not come free in time; raise "timeout", or find what holds it');
}

export interface TakeOptions {
  /** Wait at the head of the queue. */
  first?: boolean | undefined;
  /** Makes the error for a wait that runs out. */
  timedOut?: (() => unknown) | undefined;
}

/**
 * The one first-in first-out queue. It lends out parts of a capacity, by weight, and nobody passes a waiter that does
 * not fit yet. Joining, leaving and each grant take constant time. Arguments are the caller's to check.
 */
export class WaitQueue {
  readonly #capacity: number;
  #available: number;
  #waiting = 0;
  #head: Waiter | undefined = undefined;
  #tail: Waiter | undefined = undefined;

  constructor(capacity: number) {
    this.#capacity = capacity;
    this.#available = capacity;
  }

  get available(): number {
    return this.#available;
  }

  get waiting(): number {
    return this.#waiting;
  }

  /** Nobody holds and nobody waits. */
  get idle(): boolean {
    return this.#available === this.#capacity && this.#head === undefined;
  }

  /** Whether `tryTake` would succeed. */
  canTake(weight: number): boolean {
    return this.#head === undefined && weight <= this.#available;
  }

  /** Takes `weight` if it is free and nobody waits. */
  tryTake(weight: number): boolean {
    return this.#head === undefined && this.tryTakeFirst(weight);
  }

  /** Takes `weight` if it is free, whoever waits. */
  tryTakeFirst(weight: number): boolean {
    if (weight > this.#available) return false;
    this.#available -= weight;
    return true;
  }

  /** Resolves when `weight` is the caller's. The grant is counted earlier, inside the `give` that makes room. */
  take(weight: number, wait?: Wait, options?: TakeOptions): Promise<void> {
    return new Promise((granted, failed) => {
      const timedOut = options?.timedOut;
      const waiter = { weight, previous: undefined, next: undefined, watch: undefined, granted, failed, timedOut };
      this.join(waiter, wait, options?.first);
    });
  }

  /** The callback form of `take`. The waiter may be granted, or fail, before this returns. */
  join(waiter: Waiter, wait?: Wait, first = false): void {
    if (wait?.signal?.aborted) waiter.failed(wait.signal.reason);
    else if (first ? this.tryTakeFirst(waiter.weight) : this.tryTake(waiter.weight)) waiter.granted();
    else if (wait?.timeout === 0) waiter.failed(timeoutError(waiter));
    else {
      this.#link(waiter, first);
      if (wait !== undefined) this.#watch(waiter, wait);
    }
  }

  /** Fails a waiter of this queue with `error`, and lets those behind it move up. Does nothing if it waits no more. */
  dismiss(waiter: Waiter, error: unknown): void {
    if (waiter.previous === undefined && waiter !== this.#head) return;
    this.#unlink(waiter);
    waiter.failed(error);
    this.#admit();
  }

  /** Fails the waiter that joined last, if there is one. */
  dismissLast(error: unknown): void {
    if (this.#tail) this.dismiss(this.#tail, error);
  }

  give(weight: number): void {
    this.#available += weight;
    this.#admit();
  }

  #watch(waiter: Waiter, wait: Wait): void {
    if (wait.signal === undefined && (wait.timeout ?? Infinity) === Infinity) return;
    const stop = watchWait(
      wait,
      () => this.dismiss(waiter, timeoutError(waiter)),
      (reason) => this.dismiss(waiter, reason),
    );
    waiter.watch = { signal: wait.signal, stop };
  }

  #admit(): void {
    for (let head = this.#head; head !== undefined && head.weight <= this.#available; head = this.#head) {
      const signal = head.watch?.signal;
      this.#unlink(head);
      // One abort may end several waits. The first to leave must not let in another that has yet to hear of it.
      if (signal?.aborted) head.failed(signal.reason);
      else {
        this.#available -= head.weight;
        head.granted();
      }
    }
  }

  #link(waiter: Waiter, first: boolean): void {
    if (first) waiter.next = this.#head;
    else waiter.previous = this.#tail;
    if (waiter.previous) waiter.previous.next = waiter;
    else this.#head = waiter;
    if (waiter.next) waiter.next.previous = waiter;
    else this.#tail = waiter;
    this.#waiting++;
  }

  #unlink(waiter: Waiter): void {
    const { previous, next } = waiter;
    if (previous) previous.next = next;
    else this.#head = next;
    if (next) next.previous = previous;
    else this.#tail = previous;
    waiter.watch?.stop();
    waiter.previous = waiter.next = waiter.watch = undefined;
    this.#waiting--;
  }
}
