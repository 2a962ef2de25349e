// Whole-or-nothing writes, and file operations under the lock of their path.
export * from './append.js';
export { flushFolder } from './disk.js';
export { withLockInTurn } from './locked.js';
export * from './move.js';
export type { FileData, LockedOptions, LockedReplaceOptions, LockedWriteOptions, WriteOptions } from './options.js';
export { type LockedReadOptions, readFileLocked, readFileLockedSync } from './read.js';
export { replaceFile } from './replace.js';
export * from './stream.js';
export * from './write.js';
export { updateFileLocked, updateFileLockedSync, writeFileLocked, writeFileLockedSync } from './write-locked.js';
