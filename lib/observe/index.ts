// Change tracking. Imports nothing from Node, because browsers load it too.
export { assign } from './assign.js';
export { batch, isShared, spliceItems } from './direct.js';
export { Forest } from './forest.js';
export { type Change, type ChangeOptions, onChange, onChangeFirst } from './listeners.js';
export { type ObserveOptions, observe, track } from './observe.js';
export { applyPatch, type JsonPatch, type PatchOperation, toPointer } from './patch.js';
export { rawOf, snapshot } from './proxies.js';
export { type Recorder, recordChanges } from './record.js';
export type { TrackOptions } from './tree.js';
export { type Container, checkNesting, DEEPEST, equal, has, isContainer, type Key, type Path, put } from './values.js';
