import { Run, runSync } from './drivers.js';
import { perform, type Steps } from './step.js';

/** Runs one part of a protocol at a time, such that another caller can end that part while it sleeps. */
export class Interruptible {
  #run: Pick<Run<unknown>, 'interrupt'> | undefined;

  get active(): boolean {
    return this.#run !== undefined;
  }

  run<T>(steps: Steps<T>): Steps<T> {
    return perform<T>({
      sync: (around) => runSync(steps, around.fs),
      start: (around, resolve, reject) => {
        let ended = false;
        const end =
          <Outcome>(settle: (outcome: Outcome) => void) =>
          (outcome: Outcome): void => {
            ended = true;
            this.#run = undefined;
            settle(outcome);
          };
        const run = new Run(steps, around, end(resolve), end(reject));
        if (!ended) this.#run = run;
        return undefined;
      },
    });
  }

  /** Throws `error` into the part under way, if any. False if it is in a call that cannot be stopped. */
  interrupt(error: unknown): boolean {
    return this.#run?.interrupt(error) ?? true;
  }
}
