// All that 'fslatch' exports. A name listed here is supported for ever.

export type {
  FileData,
  LockedOptions,
  LockedReadOptions,
  LockedReplaceOptions,
  LockedWriteOptions,
  LockedWriteStream,
  LockedWriteStreamOptions,
  RemoveOptions,
  RenameOptions,
  WriteOptions,
} from '../atomic/index.js';
export {
  appendFileLocked,
  appendFileLockedSync,
  createLockedWriteStream,
  readFileLocked,
  readFileLockedSync,
  removeLocked,
  renameLocked,
  updateFileLocked,
  updateFileLockedSync,
  writeFileAtomic,
  writeFileAtomicSync,
  writeFileLocked,
  writeFileLockedSync,
} from '../atomic/index.js';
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
export {
  type BackendGrant,
  type BackendRequest,
  type LockBackend,
  type LockInfo,
  LockManager,
  type LockManagerOptions,
  type LockManagerSnapshot,
  type LockMode,
  type LockRequestOptions,
  type NamedLock,
} from '../keyed/index.js';
export {
  acquireLock,
  acquireLockSync,
  type Holder,
  type InspectOptions,
  inspectLock,
  inspectLockSync,
  type Lock,
  type LockOptions,
  type LockStatus,
  type TryLockOptions,
  tryAcquireLock,
  tryAcquireLockSync,
  withLock,
  withLockSync,
} from '../path/index.js';
export {
  type Conflict as StoreConflict,
  openStore,
  openStoreSync,
  type Store,
  type StoreChange,
  type StoreEvents,
  type StoreOptions,
  type Validator as StoreValidator,
} from '../store/index.js';
export * from './mutex.js';
export * from './observe.js';
