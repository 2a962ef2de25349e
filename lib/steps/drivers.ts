import nodeFs from 'node:fs';
import type { Cancel, FileSystem, Steps, Surroundings } from './step.js';

/** Runs a protocol to its end on this thread, blocking wherever it waits. */
export function runSync<T>(steps: Steps<T>, fs: FileSystem = nodeFs): T {
  return finishSync(steps, steps.next(), { fs, local: undefined });
}

function finishSync<T>(steps: Steps<T>, first: ReturnType<Steps<T>['next']>, around: Surroundings): T {
  let next = first;
  while (!next.done) {
    let value: unknown;
    try {
      value = next.value.sync(around);
    } catch (error) {
      next = steps.throw(error);
      continue;
    }
    next = steps.next(value);
  }
  return next.value;
}

/** A protocol under way on the event loop. It runs within the constructor until its first step that has to wait. */
export class Run<T> {
  readonly #steps: Steps<T>;
  readonly #around: Surroundings;
  readonly #resolve: (value: T) => void;
  readonly #reject: (error: unknown) => void;
  #cancel: Cancel | undefined;

  constructor(steps: Steps<T>, around: Surroundings, resolve: (value: T) => void, reject: (error: unknown) => void) {
    this.#steps = steps;
    this.#around = around;
    this.#resolve = resolve;
    this.#reject = reject;
    this.#advance(true, undefined);
  }

  /**
   * Throws `error` into a protocol that is asleep, and runs its clean-up before returning. This lets a Sync call get
   * an async one out of its way. Returns false if the step under way cannot be stopped.
   */
  interrupt(error: unknown): boolean {
    const cancel = this.#cancel;
    if (!cancel) return false;
    this.#cancel = undefined;
    cancel();
    try {
      this.#resolve(finishSync(this.#steps, this.#steps.throw(error), this.#around));
    } catch (failure) {
      this.#reject(failure);
    }
    return true;
  }

  #advance(firstOk: boolean, firstOutcome: unknown): void {
    let ok = firstOk;
    let outcome = firstOutcome;
    this.#cancel = undefined;
    for (;;) {
      let next: ReturnType<Steps<T>['next']>;
      try {
        next = ok ? this.#steps.next(outcome) : this.#steps.throw(outcome);
      } catch (error) {
        this.#reject(error);
        return;
      }
      if (next.done) {
        this.#resolve(next.value);
        return;
      }
      try {
        if (next.value.inline?.(this.#around)) {
          outcome = next.value.sync(this.#around);
          ok = true;
          continue;
        }
        // A step that ends within start() goes round this loop, so that the stack does not grow.
        let state = 'starting' as 'starting' | 'ended' | 'waiting';
        const end = (endedWell: boolean, result: unknown): void => {
          if (state === 'ended') return;
          const wasWaiting = state === 'waiting';
          state = 'ended';
          ok = endedWell;
          outcome = result;
          if (wasWaiting) this.#advance(endedWell, result);
        };
        const cancel = next.value.start(
          this.#around,
          (value) => end(true, value),
          (error) => end(false, error),
        );
        if (state === 'ended') continue;
        state = 'waiting';
        this.#cancel =
          cancel &&
          ((): void => {
            state = 'ended';
            cancel();
          });
        return;
      } catch (error) {
        ok = false;
        outcome = error;
      }
    }
  }
}

// A loop that awaits nothing but inline runs would never let a timer or a message in. So after this many runs without
// a turn of the event loop, results wait for the next turn.
const RUNS_PER_TURN = 128;
let runsThisTurn = 0;

function resolveFairly<T>(resolve: (value: T) => void, value: T): void {
  if (++runsThisTurn === 1) setImmediate(() => (runsThisTurn = 0));
  if (runsThisTurn > RUNS_PER_TURN) setImmediate(resolve, value);
  else resolve(value);
}

/** What `runAsync` would give, for work that needed no step. */
export function doneAlready(): Promise<void> {
  return new Promise((resolve) => resolveFairly(resolve, undefined));
}

/** Runs a protocol without blocking the event loop. */
export function runAsync<T>(steps: Steps<T>, fs: FileSystem = nodeFs): Promise<T> {
  return new Promise((resolve, reject) => {
    new Run(steps, { fs, local: undefined }, (value) => resolveFairly(resolve, value), reject);
  });
}
