// The one wait queue, and the locks of one thread on it. Imports nothing from Node, because browsers load it too.

export * from './mutex.js';
export * from './release.js';
export * from './rw-mutex.js';
export * from './semaphore.js';
export * from './sleeper.js';
export * from './wait-queue.js';
