// Read/write locks on paths, in both engines.
export type { Holder } from '../mkdir/index.js';
export * from './acquire.js';
export * from './api.js';
export { HeldLock, type Lock } from './held-lock.js';
export { describeHolder, type LockStatus } from './inspect.js';
