export type { Wait } from '../base/index.js';
export { Mutex, type Release, RWMutex, Semaphore, type SemaphoreOptions } from '../mutex/index.js';
