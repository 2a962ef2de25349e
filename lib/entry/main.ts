export type { Wait } from '../base/index.js';
export * from './descriptors.js';
export * from './files.js';
export * from './mutex.js';
export * from './names.js';
export * from './observe.js';
export * from './paths.js';
export * from './store.js';
