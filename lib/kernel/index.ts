// The native engine: the one face of the addon.
export type { Region } from './addon.js';
export { closedError, refusesLocks, systemError } from './errors.js';
export { holes } from './holes.js';
export { engine, nativeRequired, whyNoAddon } from './load.js';
export { kernel, type WaitOptions } from './locks.js';
