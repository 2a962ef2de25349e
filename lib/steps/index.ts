// Protocols written once, as generators of steps, and the drivers that run them blocking or on the event loop.
export * from './drivers.js';
export * from './interruptible.js';
export * from './io.js';
export * from './locality.js';
export * from './real-path.js';
export * from './recent.js';
export * from './step.js';
