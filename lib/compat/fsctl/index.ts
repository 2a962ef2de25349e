// The API of fsctl, on fslatch's descriptor locks.
import { checkInteger, checkOptions } from '../../base/index.js';
import * as descriptors from '../../fd/index.js';

/** Options of a lock. */
export interface LockOptions {
  /** A shared (read) lock, which other descriptors may hold too. */
  shared?: boolean | undefined;
  /** Accepted and unused: a lock is exclusive unless it is `shared`. */
  exclusive?: boolean | undefined;
}

/** What follows the descriptor. A length of 0 reaches to the end. Only Windows locks less than the whole file. */
export type LockArguments =
  | [options?: LockOptions]
  | [offset: number | undefined, options?: LockOptions]
  | [offset: number | undefined, length: number | undefined, options?: LockOptions];

function translate(given: LockArguments): [offset: number, length: number, options: descriptors.FdOptions] {
  const found = given.findIndex((each) => typeof each === 'object');
  const optionsAt = found < 0 ? 2 : found;
  const [offset = 0, length = 0] = given.slice(0, optionsAt) as (number | undefined)[];
  const options = (given[optionsAt] ?? undefined) as LockOptions | undefined;
  checkInteger('offset', offset);
  checkInteger('length', length);
  checkOptions(options);
  const shared = Boolean(options?.shared);
  // Windows has one kind of lock, with real ranges. Elsewhere only flock is seen by processes that use fsctl itself.
  return process.platform === 'win32' ? [offset, length, { shared }] : [0, 0, { shared, kind: 'flock' }];
}

/** Takes a lock if it is free, and says whether it did. */
export function tryLock(fd: number, ...range: LockArguments): boolean {
  return descriptors.tryLock(fd, ...translate(range));
}

/** Another name for `tryLock`. */
export const lock = tryLock;

/** Resolves when the lock has been taken. */
export async function waitForLock(fd: number, ...range: LockArguments): Promise<void> {
  return descriptors.waitForLock(fd, ...translate(range));
}

/** Releases a lock, if there is one. It gives true for those who test the result, and throws if it fails. */
export function unlock(fd: number, offset?: number, length?: number): true {
  descriptors.unlock(fd, ...translate([offset, length]));
  return true;
}

/** Makes a range of a file read as zeros, and frees the whole blocks in it. */
export function punchHole(fd: number, offset: number, length: number): Promise<void> {
  return descriptors.punchHole(fd, offset, length);
}

/** Marks a file as sparse, which only Windows needs. It is done on return, because fsctl 1.0.0 gave nothing to await. */
export async function sparse(fd: number): Promise<void> {
  descriptors.sparseSync(fd);
}

/** The whole module, as a default import of fsctl gives it. */
export default { lock, tryLock, waitForLock, unlock, punchHole, sparse };
