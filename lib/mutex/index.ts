// The one wait queue, and the locks of one thread on it. Imports nothing from Node, because browsers load it too.
export * from './wait-queue.js';
