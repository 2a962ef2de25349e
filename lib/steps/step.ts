import type nodeFs from 'node:fs';
import { codeOf, onAbort, wrongType } from '../base/index.js';

export type FileSystem = typeof nodeFs;

/** Stops a started step, whose callbacks are then never called. */
export type Cancel = () => void;

/** What a driver lends to the steps of one run. */
export interface Surroundings {
  readonly fs: FileSystem;
  /** Whether every folder that the run has named is on a local disk; undefined until it names one. */
  local: boolean | undefined;
}

/** One thing that a protocol asks of the world, in a blocking and a non-blocking form. */
export interface Step<T = unknown> {
  sync(around: Surroundings): T;
  start(around: Surroundings, resolve: (value: T) => void, reject: (error: unknown) => void): Cancel | undefined;
  /** Whether the async driver may use the blocking form now, because it costs less than a hop to another thread. */
  inline?(around: Surroundings): boolean;
}

/** A protocol, written once as a generator and run by `runSync` or `runAsync`. Compose with `yield*`. */
export type Steps<T = void> = Generator<Step, T, unknown>;

export function* perform<T>(step: Step<T>): Steps<T> {
  return (yield step) as T;
}

/** A step from its two forms. */
export function either<T>(sync: () => T, async: () => PromiseLike<T>): Steps<T> {
  return perform({ sync, start: (_, resolve, reject) => void async().then(resolve, reject) });
}

const BLOCKING: Step<boolean> = { sync: () => true, start: (_, resolve) => void resolve(false) };

/** Whether the sync driver is running this protocol. */
export function isBlocking(): Steps<boolean> {
  return perform(BLOCKING);
}

/** The outcome of a caller's callback, named `name`. A Sync form cannot wait for a promise, and says so. */
export function* settled<T>(name: string, result: T | PromiseLike<T>): Steps<T> {
  if (typeof (result as PromiseLike<T> | undefined)?.then !== 'function') return result as T;
  const refuse = (): never => {
    throw wrongType(`${name}()`, 'a plain value in a Sync call (use the async form for a promise)', result);
  };
  return yield* either(refuse, () => result as PromiseLike<T>);
}

let neverNotified: Int32Array | undefined;

/** Sleeps. An abort ends the sleep with `signal.reason`. */
export function pause(milliseconds: number, signal?: AbortSignal): Steps {
  return perform<void>({
    sync() {
      signal?.throwIfAborted();
      neverNotified ??= new Int32Array(new SharedArrayBuffer(4));
      Atomics.wait(neverNotified, 0, 0, milliseconds);
    },
    start(_, resolve, reject) {
      signal?.throwIfAborted();
      const timer = setTimeout(() => {
        cancel();
        resolve();
      }, milliseconds);
      const stopListening =
        signal &&
        onAbort(signal, () => {
          cancel();
          reject(signal.reason);
        });
      function cancel(): void {
        clearTimeout(timer);
        stopListening?.();
      }
      return cancel;
    },
  });
}

/** Runs `steps`, and gives undefined if they fail with one of `codes`. */
export function* tolerate<T>(steps: Steps<T>, ...codes: string[]): Steps<T | undefined> {
  try {
    return yield* steps;
  } catch (error) {
    if (codes.includes(codeOf(error) ?? '')) return undefined;
    throw error;
  }
}

/** Runs `steps`, and says whether they ended well (true) or failed with one of `codes` (false). */
export function* succeeds(steps: Steps<unknown>, ...codes: string[]): Steps<boolean> {
  try {
    yield* steps;
    return true;
  } catch (error) {
    if (codes.includes(codeOf(error) ?? '')) return false;
    throw error;
  }
}

/** For clean-up whose failure must not hide the error that led to it. */
export function* quietly(steps: Steps<unknown>): Steps {
  try {
    yield* steps;
  } catch {}
}
