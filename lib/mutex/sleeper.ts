/**
 * A task that waits for its turn. An async function that awaits `WaitQueue.take` does the same, but keeps twice the
 * memory while it waits, and in a long queue the garbage collector is most of the cost.
 */
export interface Sleeper<T> {
  /** Set by `sleep`. Given the sleeper it leads to `run`; given a rejected promise, to that failure. */
  wake: (outcome: Sleeper<T> | Promise<never>) => void;
  run(): T | PromiseLike<T>;
}

// One executor for all promises, where a closure for each would be garbage at once.
let lastResolver: unknown;
function keepResolver(resolve: unknown): void {
  lastResolver = resolve;
}

const run = <T>(sleeper: Sleeper<T>): T | PromiseLike<T> => sleeper.run();

/**
 * The outcome of `sleeper.run`, once it has been woken. Having the queue call `run` would be quicker still, but would
 * give it the AsyncLocalStorage context of the task before it instead of its caller's.
 */
export function sleep<T>(sleeper: Sleeper<T>): Promise<T> {
  const woken = new Promise<Sleeper<T>>(keepResolver);
  sleeper.wake = lastResolver as Sleeper<T>['wake'];
  lastResolver = undefined;
  return woken.then(run);
}
