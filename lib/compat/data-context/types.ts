/** What a listener of a property, or of `'-'`, is told. */
export interface EventObject {
  eventName: 'new' | 'set' | 'delete' | 'reposition';
  /** The context whose property changed. */
  target: DataContext;
  /** The context that holds `target`. */
  parent: DataContext | null;
  /** The way from the listening context to the property. */
  propertyPath: string[];
  oldValue: unknown;
  newValue: unknown;
}

/** What a listener of `'-change'` is told, once the changes have paused. */
export interface ChangeEvent {
  eventName: '-change';
  target: DataContext;
}

/** A listener stays only as long as it returns something truthy. */
export type EventListener<Event = EventObject> = (event: Event) => unknown;

/** `false` for one call, a function to ask before each call, or a DOM node to listen for while it is connected. */
export type IsActive = boolean | (() => unknown) | { readonly isConnected: boolean };

/** As for `JSON.parse`. */
export type Reviver = (this: unknown, key: string, value: unknown) => unknown;

/** As for `JSON.stringify`. */
export type Replacer = Reviver | readonly (string | number)[] | null | undefined;

/** Options of `stringify`. */
export interface StringifyOptions {
  /** Write only what has changed, in the incremental format. */
  modifiedData?: boolean | undefined;
  /** With `modifiedData`, forget the changes afterwards. */
  setUnmodified?: boolean | undefined;
  /** Start with a byte-order mark. */
  includeBOM?: boolean | undefined;
}

/** What every context has beside its data. A key of the data hides the member of the same name. */
export interface ContextMembers {
  readonly _isDataContext: true;
  /** Whether this context will be written whole, because it is new or has lost an element. */
  readonly _isModified: boolean;
  /** The properties in or below which something has changed. */
  readonly _modified: string[];
  readonly _propertyName: string | null;
  readonly _parent: DataContext | null;
  /** The listeners, by what they listen to. */
  readonly _events: Map<string, EventListener<never>[]>;
  readonly isChanged: boolean;
  /** Forgets the changes, here and below. */
  resetChanges(): void;
  /** Listens to a property, to all changes in and below this context (`'-'`), or to the pause after them (`'-change'`). */
  on(name: '-change', listener: EventListener<ChangeEvent>, isActive?: IsActive): this;
  on(name: string | number, listener: EventListener, isActive?: IsActive): this;
  /** As `on`, for one call. */
  once(name: '-change', listener: EventListener<ChangeEvent>): this;
  once(name: string | number, listener: EventListener): this;
  /** Calls this context's listeners of `name`. Returns whether there were any. */
  emit(name: string, ...args: unknown[]): boolean;
  /** As `emit`, here and then in each context above. */
  emitToParent(name: string, ...args: unknown[]): boolean;
  /** Compact text; with `true`, a patch that replaces everything. */
  toString(asPatch?: boolean): string;
  /** Merges text in the incremental format into this context. */
  overwritingData(text: string | undefined, reviver?: Reviver | ((data: never) => unknown) | null): void;
  /** The changes in the incremental format, or `undefined` if there are none. */
  stringifyChanges(
    replacer?: Replacer,
    space?: number | string | null,
    onlyModified?: boolean,
    setUnmodified?: boolean,
  ): string | undefined;
}

/** Tracked data. The objects and arrays inside it are contexts too, but keep their plain types so that they can be assigned. */
export type DataContext<T = Record<string, unknown>> = T extends object ? T & ContextMembers : T;

/** The switches that apply to all contexts. */
export interface Switches {
  /** Neither read nor write comments. */
  ignoreMetadata: boolean;
  /** Whether `watchJsonFile` may touch files. */
  enableFileReadWrite: boolean;
}

/** What the callbacks of `watchJsonFile` are told. */
export interface FileEvent<T> {
  strChanges: string | undefined;
  strJson: string;
  datacontext: DataContext<T>;
}

/** Options of `watchJsonFile`. */
export interface WatchOptions<T> {
  /** Must end in `.json`. A relative path starts at the main script's folder. */
  filePath: string;
  data?: T | undefined;
  /** Delete from the data what the file lacks. The default is true. */
  removeUnusedKeys?: boolean | undefined;
  /** The default is true. */
  allowFileReadWrite?: boolean | undefined;
  /** Called after changes to the data have been saved. */
  onDataChange?: ((event: FileEvent<T>) => void) | null | undefined;
  /** Called after the file has been read into the data. */
  onFileChange?: ((event: FileEvent<T>) => void) | null | undefined;
  /** Called when a later read or save fails. The changes are kept, and the save is tried again. */
  onError?: ((error: unknown) => void) | undefined;
}
