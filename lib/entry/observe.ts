export type { Change, ChangeOptions, JsonPatch, ObserveOptions, PatchOperation, Recorder } from '../observe/index.js';
export { applyPatch, assign, observe, onChange, recordChanges, snapshot } from '../observe/index.js';
