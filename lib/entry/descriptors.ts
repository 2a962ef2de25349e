export {
  downgradeLock,
  type FdOptions,
  punchHole,
  punchHoleSync,
  sparse,
  sparseSync,
  tryLock,
  tryUpgradeLock,
  unlock,
  waitForLock,
  waitForLockSync,
  waitForUpgradeLock,
  waitForUpgradeLockSync,
} from '../fd/index.js';
export { engine } from '../kernel/index.js';
