// Change tracking. Imports nothing from Node, because browsers load it too.
export { assign } from './assign.js';
export { type Change, type ChangeOptions, onChange, onChangeFirst } from './listeners.js';
export { type ObserveOptions, observe, track } from './observe.js';
export { applyPatch, type JsonPatch, type PatchOperation, toPointer } from './patch.js';
export { rawOf, snapshot } from './proxies.js';
export { type Recorder, recordChanges } from './record.js';
export type { TrackOptions } from './tree.js';
export { equal, isContainer, type Key, type Path, put } from './values.js';
