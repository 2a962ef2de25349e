// Locks by name: the manager, the interface of its backends, and the parts that a backend can reuse.
export type * from './backend.js';
export { timedOut } from './errors.js';
export * from './lock-manager.js';
export type { NamedLock } from './named-lock.js';
export { checkMaxPending, type LockManagerOptions, type LockRequestOptions } from './options.js';
export * from './queues.js';
