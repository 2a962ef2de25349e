import { checkOptional, checkOptions, wrongType } from '../../base/index.js';
import type { Retries } from './retries.js';

/** Options of `unlock`. */
export interface UnlockOptions {
  /** Follow symlinks, for which the file must exist. The default is true. */
  realpath?: boolean | undefined;
  /** Where the lock lives, in place of `<file>.lock`. */
  lockfilePath?: string | undefined;
  /** Stands in for `node:fs`, which supplies whatever it lacks. */
  fs?: object | undefined;
}

/** Options of `check`. */
export interface CheckOptions extends UnlockOptions {
  /**
   * Milliseconds without a heartbeat after which a holder counts as dead, if it can be proven neither dead nor alive.
   * The default is 10,000, and anything less than 2,000 means 2,000.
   */
  stale?: number | undefined;
}

/** Options of `lock`. */
export interface LockOptions extends CheckOptions {
  /** Accepted and unused: the heartbeat comes every `stale`/4, and at least every 1.5 s. */
  update?: number | null | undefined;
  /** How long to keep at it. The default is to try once. */
  retries?: Retries | undefined;
  /** Called with an `ECOMPROMISED` error if the lock is lost. The default throws it, as an uncaught exception. */
  onCompromised?: ((error: Error) => unknown) | undefined;
}

export function checkLockOptions(options: LockOptions): void {
  checkOptions(options);
  checkOptional('lockfilePath', 'string', options.lockfilePath || undefined);
  checkOptional('onCompromised', 'function', options.onCompromised ?? undefined);
  checkOptions(options.fs ?? undefined, 'fs');
}

export function staleOf({ stale = 10_000 }: CheckOptions): number {
  // proper-lockfile's users pass false, and numbers from the environment.
  const milliseconds = Math.max(Number(stale), 2000);
  if (Number.isNaN(milliseconds)) throw wrongType('stale', 'a number of milliseconds', stale);
  return milliseconds;
}
