import type { EventEmitter } from 'node:events';
import type { Conflict } from './changes/merge.js';
import type { StoreChange } from './live.js';
import type { Validator } from './validate.js';

/** Options of `openStore`. */
export interface StoreOptions<T> {
  /** The data for a missing or empty file. It is copied, and not merged into a file that has data. The default is `{}`. */
  defaults?: T | undefined;
  /** Milliseconds from the first unsaved change to the save. The default is 0; `Infinity` leaves saving to `flush`. */
  delay?: number | undefined;
  /** Bring in other processes' saves, and an editor's, as they happen. */
  watch?: boolean | undefined;
  /** Save by appending to `<path>.journal`, at the cost of the change and not of the file. */
  journal?: boolean | undefined;
  /** Checks the data whenever it is loaded or saved. Data that fails gives `EINVALID`. */
  validate?: Validator<T> | undefined;
  /** Milliseconds that a save or a transaction waits for the file's lock. The default is to wait for ever. */
  timeout?: number | undefined;
}

/** The events of a store, with their arguments. */
export interface StoreEvents {
  /** The data has changed, here or in the file. */
  change: [change: StoreChange];
  /** Changes have become durable. */
  save: [];
  /** A change has overwritten another writer's, or has lost its place. */
  conflict: [conflict: Conflict];
  /** Work in the background has failed. Unlike in other emitters, it is not thrown if nobody listens. */
  error: [error: Error];
}

/** A JSON file as an object that saves itself. It works with `await using`. */
export interface Store<T> extends EventEmitter<StoreEvents>, AsyncDisposable {
  /** The data. Change it as you would any object. */
  readonly data: T;
  /** The real path of the file. */
  readonly path: string;
  /** Saves now. Resolves when every change made before the call is durable. */
  flush(): Promise<void>;
  /** The blocking form of `flush`. It takes over from an async save that is under way. */
  flushSync(): void;
  /**
   * Takes the lock, reloads, runs `fn` and saves, so that no other process writes in between. If `fn` or the save fails,
   * the changes of `fn` are taken back.
   */
  transaction<R>(fn: (data: T) => R): Promise<Awaited<R>>;
  /** Saves, folds the journal into the file and stops watching. If it fails, the store stays open. */
  close(): Promise<void>;
}

/** What the drop-ins need beyond the public options. */
export interface Extras {
  /** A new file gets no white space. */
  compact?: boolean;
  /** A value that JSON cannot hold is converted as by `JSON.stringify`, and a missing folder fails only the save. */
  lenient?: boolean;
  /** Sees each value that is assigned, and may refuse it. */
  check?: (value: unknown) => void;
}
