// The persistent object: a JSON file that many processes can change at once.
export type { Conflict } from './changes/merge.js';
export type { StoreChange } from './live.js';
export { opening, openStore, openStoreSync } from './open.js';
export { OpenStore } from './store.js';
export type { Store, StoreEvents, StoreOptions } from './types.js';
export type { Validator } from './validate.js';
