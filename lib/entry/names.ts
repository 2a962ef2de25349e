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
