// Locks and holes on an open file, in whichever engine this process has.
export type { Descriptor, FdOptions } from './arguments.js';
export { punchHole, punchHoleSync, sparse, sparseSync } from './holes.js';
export * from './locks.js';
