// Whole-or-nothing writes, and file operations under the lock of their path.
export { flushFolder } from './disk.js';
export type { FileData, WriteOptions } from './options.js';
export { replaceFile } from './replace.js';
export * from './write.js';
