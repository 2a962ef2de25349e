// The `retry` package's options, read as a time for which to wait in line. A lock that comes free is then taken at
// once, and not at the end of a pause.
import { checkDuration, checkOptions, codeOf, Deadline, messageOf, outOfRange, wrongType } from '../../base/index.js';

/** The options of the `retry` package. */
export interface RetryOptions {
  /** The number of pauses. The default is 10. */
  retries?: number | undefined;
  /** Each pause is this many times the one before. The default is 2. */
  factor?: number | undefined;
  /** The first pause. The default is 1,000 ms. */
  minTimeout?: number | undefined;
  /** The longest pause. */
  maxTimeout?: number | undefined;
  /** Make each pause up to twice as long. */
  randomize?: boolean | undefined;
  /** Never run out of pauses. */
  forever?: boolean | undefined;
  /** A limit on the whole wait, in milliseconds. */
  maxRetryTime?: number | undefined;
  /** Let the process exit during the wait. */
  unref?: boolean | undefined;
}

/** A number of retries, the `retry` package's options, or the pauses themselves in milliseconds. */
export type Retries = number | RetryOptions | readonly number[];

export interface Schedule {
  count: number;
  pause(index: number): number;
  limit?: number | undefined;
  unref?: boolean | undefined;
}

// The longest delay that a timer takes, some 25 days. A longer wait counts as endless.
const LONGEST = 2 ** 31 - 1;

export function scheduleOf(given: Retries | undefined): Schedule {
  if (Array.isArray(given)) {
    for (const pause of given) checkDuration('retries[]', pause);
    return { count: given.length, pause: (index) => given[index] };
  }
  const options = (typeof given === 'number' || !given ? { retries: given || 0 } : given) as RetryOptions;
  checkOptions(options, 'retries');
  const { retries = 10, factor = 2, minTimeout = 1000, maxTimeout = Infinity, maxRetryTime } = options;
  for (const [name, value] of Object.entries({ retries, factor })) {
    if (typeof value !== 'number' || Number.isNaN(value)) throw wrongType(`retries.${name}`, 'a number', value);
  }
  for (const [name, value] of Object.entries({ minTimeout, maxTimeout, maxRetryTime })) {
    checkDuration(`retries.${name}`, value);
  }
  if (minTimeout > maxTimeout) throw outOfRange('retries.minTimeout', `at most maxTimeout (${maxTimeout})`, minTimeout);
  const jitter = (): number => (options.randomize ? 1 + Math.random() : 1);
  return {
    count: options.forever ? Infinity : retries,
    pause: (index) => Math.min(minTimeout && jitter() * minTimeout * factor ** index, maxTimeout),
    limit: maxRetryTime || undefined,
    unref: options.unref,
  };
}

/** The sum of the pauses from `first` on. Like a timer, none is shorter than 1 ms. */
function timeLeft({ count, pause }: Schedule, first: number): number {
  // Pauses level off or pass any limit long before this, so a huge count need not be walked through.
  const end = Math.min(count, first + 1000);
  let [sum, last] = [0, 0];
  for (let index = first; index < end; index++) {
    last = Math.max(pause(index), 1);
    sum += last;
  }
  if (count > end) sum += (count - end) * last;
  return sum > LONGEST ? Infinity : sum;
}

function sleep(milliseconds: number, unref: boolean | undefined): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, Math.min(milliseconds, LONGEST));
    if (unref) timer.unref();
  });
}

/**
 * Calls `attempt` with the time for which it may wait, which is 0 the last time. Any failure is tried again, and in the
 * end the most frequent one is thrown.
 */
export async function persist<T>(schedule: Schedule, attempt: (timeout: number) => Promise<T>): Promise<T> {
  const limit = new Deadline({ timeout: schedule.limit });
  const tally = new Map<string, number>();
  let commonest = { times: 0, error: undefined as unknown };
  for (let index = 0; ; index++) {
    const isLast = index >= schedule.count || limit.passed;
    // A wait in line keeps the process alive, so `unref` has to poll.
    const timeout = isLast || schedule.unref ? 0 : Math.min(timeLeft(schedule, index), limit.timeout);
    try {
      return await attempt(timeout);
    } catch (error) {
      const kind = codeOf(error) ?? messageOf(error);
      const times = (tally.get(kind) ?? 0) + 1;
      tally.set(kind, times);
      if (times >= commonest.times) commonest = { times, error };
      if (isLast) throw commonest.error;
      if (kind === 'ELOCKED' && timeout > 0) index = Infinity;
      else await sleep(Math.min(schedule.pause(index), limit.timeout), schedule.unref);
    }
  }
}
