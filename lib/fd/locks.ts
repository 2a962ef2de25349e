import type { Region } from '../kernel/index.js';
import { type Descriptor, type FdOptions, numberOf, optionsOf, type RangeArguments, regionOf } from './arguments.js';
import { locks } from './engine.js';
import { type RangeAndWait, waitFor, waitForSync } from './waiting.js';

type Range = RangeArguments<FdOptions>;

const WHOLE_FILE: Readonly<Region> = regionOf(0, 0, undefined);

const region = (range: Range): Region =>
  range.length === 0 ? WHOLE_FILE : regionOf(range[0], range[1], optionsOf(range[0], range[1], range[2]));

/**
 * Takes a lock if it is free, and says whether it did. The lock belongs to the open file, and lasts until `unlock` or
 * until the file is closed. An exclusive lock needs a descriptor open for writing, a shared one for reading.
 */
export function tryLock(fd: Descriptor, ...range: Range): boolean {
  return locks().tryLock(numberOf(fd, 'lock'), region(range));
}

/**
 * Takes a lock, waiting for as long as another owner is in the way. Fails with `ETIMEDOUT` after `timeout`, with
 * `signal.reason` on an abort, and with `EBADF` if the descriptor is closed meanwhile. A wait that fails takes nothing.
 */
export function waitForLock(fd: Descriptor, ...range: RangeAndWait): Promise<void> {
  return waitFor(false, fd, range);
}

/** `waitForLock`, blocking this thread. A `signal` counts only if it has aborted already. */
export function waitForLockSync(fd: Descriptor, ...range: RangeAndWait): void {
  waitForSync(false, fd, range);
}

/** Releases a lock. Pass the range and `kind` that it was taken with. Where nothing is held, it does nothing. */
export function unlock(fd: Descriptor, ...range: Range): void {
  locks().unlock(numberOf(fd, 'unlock'), region(range));
}

/** Makes a shared lock exclusive if nobody else shares it, and says whether it did. If not, the shared lock stays. */
export function tryUpgradeLock(fd: Descriptor, ...range: Range): boolean {
  return locks().tryUpgrade(numberOf(fd, 'lock'), region(range));
}

/**
 * Makes a shared lock exclusive once the other readers have left. Two readers that both do this wait for each other,
 * so give it a `timeout`; the shared lock is still held after one.
 */
export function waitForUpgradeLock(fd: Descriptor, ...range: RangeAndWait): Promise<void> {
  return waitFor(true, fd, range);
}

/** `waitForUpgradeLock`, blocking this thread. */
export function waitForUpgradeLockSync(fd: Descriptor, ...range: RangeAndWait): void {
  waitForSync(true, fd, range);
}

/** Makes an exclusive lock shared. It never waits, and no writer gets in between. */
export function downgradeLock(fd: Descriptor, ...range: Range): void {
  locks().downgrade(numberOf(fd, 'lock'), region(range));
}
