// The few calls that change what a store's files mean. Once one is in libuv's pool it cannot be called back, so a Sync
// call that takes over must see it to its end first: a late one could undo that call's own save.
import fs from 'node:fs';
import { codedError, codeOf } from '../../base/index.js';
import { pause, perform, runSync, type Step, type Steps, type Surroundings } from '../../steps/index.js';

/** The name and arguments of the `node:fs` call that a step makes, if it makes one. */
export function callOf(step: Step): { name?: string; args?: unknown[] } {
  return step as { name?: string; args?: unknown[] };
}

/** Runs `steps`, with `handle` in place of each step. */
export function* intercept<T>(steps: Steps<T>, handle: (step: Step) => Steps<unknown>): Steps<T> {
  let next = steps.next();
  while (!next.done) {
    let value: unknown;
    try {
      value = yield* handle(next.value);
    } catch (error) {
      next = steps.throw(error);
      continue;
    }
    next = steps.next(value);
  }
  return next.value;
}

export class Decisive implements Step {
  readonly #step: Step;

  /** When `finishNow` returns, the call has had its effect, and can have no other however late it runs. */
  constructor(
    step: Step,
    readonly finishNow: () => void,
  ) {
    this.#step = step;
  }

  inline(around: Surroundings): boolean {
    return this.#step.inline?.(around) ?? false;
  }

  sync(around: Surroundings): unknown {
    return this.#step.sync(around);
  }

  start(around: Surroundings, resolve: (value: unknown) => void, reject: (error: unknown) => void): undefined {
    this.#step.start(around, resolve, reject);
  }
}

/**
 * Calls `landed` as soon as the rename within `steps` is done, whatever fails after it, and returns whether it was.
 * Where that is in doubt, `check` has to look, and call `landed` itself.
 */
export function* renaming(steps: Steps, landed: () => void, check: () => Steps): Steps<boolean> {
  let renamed = false;
  yield* intercept(steps, function* (step) {
    const { name, args } = callOf(step);
    if (name !== 'rename') return yield step;
    const [from, to] = args as [string, string];
    // Of two renames of one file, just one works, and it does not matter which.
    function finishNow(): void {
      try {
        fs.renameSync(from, to);
        landed();
      } catch (error) {
        if (codeOf(error) !== 'ENOENT') throw error;
        // The other one came first, or else the exit has cleared the temporary file away.
        runSync(check());
      }
    }
    yield new Decisive(step, finishNow);
    renamed = true;
    return landed();
  });
  return renamed;
}

/** Runs `steps`, which write `bytes` at `position`. Writing the same bytes to the same place twice does no harm. */
export function writing(steps: Steps, fd: number, bytes: Buffer, position: number, landed: () => void): Steps {
  function finishNow(): void {
    for (let done = 0; done < bytes.length; )
      done += fs.writeSync(fd, bytes, done, bytes.length - done, position + done);
    landed();
  }
  return intercept(steps, (step) => perform(new Decisive(step, finishNow)));
}

const PATIENCE_MILLISECONDS = 10_000;

/** Runs `steps`, which unlink `path`. That cannot be done twice, for the late one might hit a new file of that name. */
export function unlinking(steps: Steps, path: string): Steps {
  function finishNow(): void {
    const end = performance.now() + PATIENCE_MILLISECONDS;
    while (fs.existsSync(path)) {
      if (performance.now() > end) throw codedError('EBUSY', `'${path}' is still being removed; try again`, { path });
      runSync(pause(1));
    }
  }
  return intercept(steps, (step) => perform(new Decisive(step, finishNow)));
}
