import path from 'node:path';
import { checkOptional, checkOptions, outOfRange, wrongType } from '../../base/index.js';
import type { LockfileOptions, RWLockType } from './types.js';

export const DEFAULT_TIMEOUT = 30_000;
export const DEFAULT_RETRY_INTERVAL = 10;

export function checkType(type: RWLockType): void {
  if (type !== 'read' && type !== 'write') throw outOfRange('type', '"read" or "write"', type);
}

/** The options of any constructor or `add`. As in rwlockfile, null and false count as absent. */
export function checkLockOptions(options: object): void {
  checkOptions(options);
  const { timeout, retryInterval, reason, ifLocked, debug } = options as Record<string, unknown>;
  for (const [name, value] of Object.entries({ timeout, retryInterval })) {
    if (value && typeof value !== 'number') throw wrongType(name, 'a number of milliseconds', value);
  }
  checkOptional('reason', 'string', reason || undefined);
  checkOptional('ifLocked', 'function', ifLocked || undefined);
  checkOptional('debug', 'function', debug || undefined);
}

export function lockPathOf(base: string): string {
  if (typeof base !== 'string') throw wrongType('base', 'a string', base);
  if (base.includes('\0')) throw outOfRange('base', 'a path that has no NUL', base);
  return path.resolve(`${base}.lock`);
}

export function debugOf({ debug }: LockfileOptions): LockfileOptions['debug'] {
  if (debug) {
    // It is called between a change of the lock and its count, which a failure to log must not part.
    return (message) => {
      try {
        debug(message);
      } catch {}
    };
  }
  if (!['1', '2'].includes(process.env.RWLOCKFILE_DEBUG ?? '')) return undefined;
  return (message) => process.stderr.write(`rwlockfile ${message}\n`);
}
