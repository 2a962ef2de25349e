import type { Wait } from '../base/index.js';
import type { WaitQueue } from '../mutex/index.js';
import { either, type Steps } from '../steps/index.js';

const TIMED_OUT = Symbol('timed out');
const QUIET_TIMEOUT = { timedOut: (): symbol => TIMED_OUT };

/** Waits to be first in a line, which the caller then leaves with `give(1)`. False if the wait runs out. */
export function* passTurn(line: WaitQueue, wait: Wait): Steps<boolean> {
  if (line.tryTake(1)) return true;
  try {
    return (yield* either(
      () => false,
      () => line.take(1, wait, QUIET_TIMEOUT).then(() => true),
    )) as boolean;
  } catch (error) {
    if (error === TIMED_OUT) return false;
    throw error;
  }
}
