export {
  type Conflict as StoreConflict,
  openStore,
  openStoreSync,
  type Store,
  type StoreChange,
  type StoreEvents,
  type StoreOptions,
  type Validator as StoreValidator,
} from '../store/index.js';
