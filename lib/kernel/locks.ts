import { codedError, type Wait } from '../base/index.js';
import { perform, type Steps } from '../steps/index.js';
import { BUSY, flagsOf, kindFlag, OK, type Region, SHARED, type Status, UPGRADE } from './addon.js';
import { lockError } from './errors.js';
import { addon } from './load.js';
import { Sleep } from './wait.js';

export interface WaitOptions {
  /** The descriptor holds the region shared, and wants it exclusive. */
  upgrade?: boolean | undefined;
  /** Someone else may close the descriptor during the wait, and the locks it has must then come free. */
  watchClose?: boolean | undefined;
}

function isOk(status: Status, fd: number, flags: number): boolean {
  if (status === OK) return true;
  if (status === BUSY) return false;
  throw lockError(status, fd, flags);
}

function attempt(fd: number, region: Region, flags: number): boolean {
  return isOk(addon.tryLock(fd, region.offset, region.length, flags), fd, flags);
}

/** The kernel's locks on descriptors. Arguments are trusted, and errors look like those of `node:fs`. */
export const kernel = {
  tryLock: (fd: number, region: Region): boolean => attempt(fd, region, flagsOf(region)),

  /** On Windows the region must be exactly one that was locked. */
  unlock(fd: number, region: Region): void {
    const flags = kindFlag(region);
    isOk(addon.unlock(fd, region.offset, region.length, flags), fd, flags);
  },

  tryUpgrade: (fd: number, region: Region): boolean => attempt(fd, region, kindFlag(region) | UPGRADE),

  downgrade(fd: number, region: Region): void {
    const flags = kindFlag(region) | SHARED;
    if (isOk(addon.downgrade(fd, region.offset, region.length, flags), fd, flags)) return;
    throw codedError('EAGAIN', `descriptor ${fd} has no exclusive lock to downgrade, and another owner has one`, {
      fd,
    });
  },

  /**
   * Whether another owner's range lock would refuse this one. Windows can only tell by taking the lock for an instant,
   * so there the descriptor must hold none of the region.
   */
  isBlocked(fd: number, region: Region): boolean {
    const flags = flagsOf(region);
    return !isOk(addon.test(fd, region.offset, region.length, flags), fd, flags);
  },

  /** Tries, then sleeps. Gives false if the time runs out. A wait that fails has let go of everything by then. */
  *wait(fd: number, region: Region, wait: Wait = {}, options?: WaitOptions): Steps<boolean> {
    wait.signal?.throwIfAborted();
    const flags = options?.upgrade ? kindFlag(region) | UPGRADE : flagsOf(region);
    if (attempt(fd, region, flags)) return true;
    if (wait.timeout === 0) return false;
    return yield* perform(new Sleep(fd, region, flags, wait, options?.watchClose === true));
  },
};
