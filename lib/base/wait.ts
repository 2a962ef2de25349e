import { checkDuration, checkOptions, wrongType } from './arguments.js';

/** Limits on waiting for a lock. Neither has any effect once the lock is held. */
export interface Wait {
  /** Milliseconds until the wait fails with `ETIMEDOUT`. `0` tries once. The default is to wait for ever. */
  timeout?: number | undefined;
  /** Ends the wait, which then fails with `signal.reason`. */
  signal?: AbortSignal | undefined;
}

export function checkWait(wait: Wait | undefined): void {
  checkOptions(wait);
  if (wait === undefined) return;
  checkDuration('timeout', wait.timeout);
  const { signal } = wait;
  if (signal !== undefined && (typeof signal?.aborted !== 'boolean' || typeof signal.addEventListener !== 'function')) {
    throw wrongType('signal', 'an AbortSignal', signal);
  }
}

/** One `Wait` spread over several waits in a row. Runs on the monotonic clock, so a clock that jumps is harmless. */
export class Deadline implements Wait {
  readonly signal: AbortSignal | undefined;
  readonly #end: number;

  constructor(wait?: Wait) {
    this.signal = wait?.signal;
    this.#end = wait?.timeout === undefined ? Infinity : performance.now() + wait.timeout;
  }

  /** The milliseconds that are left. */
  get timeout(): number {
    return this.#end === Infinity ? Infinity : Math.max(0, this.#end - performance.now());
  }

  get passed(): boolean {
    return this.timeout === 0;
  }
}

// An EventTarget searches its listeners on every add and remove, and Node warns past ten. So a signal that many waits
// share gets one listener, which fans out.
const abortListeners = new WeakMap<AbortSignal, Set<() => void>>();

function fanOut(event: Event): void {
  for (const listener of abortListeners.get(event.target as AbortSignal) ?? []) listener();
}

/** Calls `listener` when `signal` aborts. Returns the way to stop listening. Both take constant time. */
export function onAbort(signal: AbortSignal, listener: () => void): () => void {
  const listeners = abortListeners.get(signal) ?? new Set();
  if (listeners.size === 0) {
    abortListeners.set(signal, listeners);
    signal.addEventListener('abort', fanOut);
  }
  listeners.add(listener);
  return () => {
    if (listeners.delete(listener) && listeners.size === 0) signal.removeEventListener('abort', fanOut);
  };
}

// A longer delay overflows, and the timer fires at once.
const LONGEST_TIMER = 2 ** 31 - 1;

/**
 * Calls one of the two callbacks, once, when `wait` runs out or is aborted. Returns the way to call it off.
 * The caller deals with a signal that has aborted already.
 */
export function watchWait(wait: Wait, timedOut: () => void, aborted: (reason: unknown) => void): () => void {
  const { signal, timeout = Infinity } = wait;
  let timer: ReturnType<typeof setTimeout> | undefined;
  const stopListening =
    signal &&
    onAbort(signal, () => {
      stop();
      aborted(signal.reason);
    });
  function stop(): void {
    clearTimeout(timer);
    stopListening?.();
  }
  function arm(left: number): void {
    // Node keeps a list of timers for each delay, so whole numbers let many waits share one.
    const delay = Math.ceil(Math.min(left, LONGEST_TIMER));
    timer = setTimeout(() => {
      if (left > delay) return arm(left - delay);
      stop();
      timedOut();
    }, delay);
  }
  if (timeout !== Infinity) arm(timeout);
  return stop;
}
