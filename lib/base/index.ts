// Errors, argument checks and wait limits. Imports nothing from Node, because browsers load it too.
export * from './arguments.js';
export * from './dispose.js';
export * from './errors.js';
export * from './wait.js';
