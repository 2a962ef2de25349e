// The API of travix-persistent-object, on the store.
import fs from 'node:fs';
import { rawOf } from '../../observe/index.js';
import { runAsync } from '../../steps/index.js';
import { OpenStore, opening } from '../../store/index.js';

/** Hears of each save: with `null`, or with the error if it failed. */
export type Watcher<T> = (error: Error | null, object: T) => void;

/** Options of `persistent`. */
export interface PersistentOptions<T> {
  /** Milliseconds without a change after which the object is saved. The default is 0. */
  delay?: number | undefined;
  /** How many levels are watched for changes: 1 is the object's own keys. The default, 0, is all. */
  depth?: number | undefined;
  /** The data for a file that does not exist. A function here is taken for `watcher`. */
  prototype?: T | Watcher<T> | undefined;
  /** Without one, a failed save is an uncaught exception. */
  watcher?: Watcher<T> | undefined;
}

// The original took no lock and did not flush, and its users count on a save being over within a few milliseconds.
// Up to this size a blocking save is that quick, where the many hops of an async one are not.
const LARGEST_TO_SAVE_AT_ONCE = 64 * 1024;

function checkType(name: string, type: string, value: unknown): void {
  if (value === undefined || (typeof value === type && value !== null)) return;
  throw new TypeError(`Argument ${name} has unsupported type: ${typeof value}.`);
}

function settingsOf<T>(given: (PersistentOptions<T> | Watcher<T> | undefined)[]) {
  const options: PersistentOptions<T> = {};
  for (const each of given) Object.assign(options, typeof each === 'function' ? { watcher: each } : each);
  if (typeof options.prototype === 'function') {
    Object.assign(options, { prototype: undefined, watcher: options.watcher ?? options.prototype });
  }
  const { delay = 0, depth = 0, prototype, watcher } = options;
  checkType('delay', 'number', delay);
  checkType('depth', 'number', depth);
  checkType('prototype', 'object', prototype);
  checkType('watcher', 'function', watcher);
  return { delay, depth: depth > 0 ? depth : Infinity, defaults: prototype as T | undefined, watcher };
}

/** Refuses an object under a read-only key, within the first `levels` levels. */
function checkWritable(value: unknown, levels: number, seen = new Set<unknown>()): void {
  if (typeof value !== 'object' || value === null || levels <= 1 || rawOf(value) !== value || seen.has(value)) return;
  seen.add(value);
  for (const [key, property] of Object.entries(Object.getOwnPropertyDescriptors(value))) {
    if (!property.enumerable || typeof property.value !== 'object' || property.value === null) continue;
    if (!property.writable) throw new TypeError(`Property "${key}" cannot be proxied.`);
    checkWritable(property.value, levels - 1, seen);
  }
}

async function save(store: OpenStore<unknown>): Promise<void> {
  const size = fs.statSync(store.path, { throwIfNoEntry: false })?.size ?? 0;
  if (size > LARGEST_TO_SAVE_AT_ONCE || !OpenStore.tryFlushSync(store)) await store.flush();
}

async function load<T>(
  path: string,
  { delay, depth, defaults, watcher }: ReturnType<typeof settingsOf<T>>,
): Promise<T> {
  const check = (value: unknown): void => checkWritable(value, depth);
  check(defaults);
  const store = await runAsync(opening(path, { defaults, delay: Infinity }, { compact: true, lenient: true, check }));
  const tell = (error: Error | null): void =>
    queueMicrotask(() => {
      if (watcher) watcher(error, store.data);
      else if (error) throw error;
    });
  let timer: NodeJS.Timeout | undefined;
  store.on('save', () => tell(null));
  store.on('error', tell);
  store.on('change', ({ type, path: { length }, source }) => {
    if (source !== 'local' || length + (type === 'splice' ? 1 : 0) > depth) return;
    clearTimeout(timer);
    timer = setTimeout(() => save(store as OpenStore<unknown>).catch(tell), delay);
  });
  return store.data;
}

/** Loads the JSON file at `path` as an object that is saved whenever it changes. */
export function persistent<T extends object = Record<string, unknown>>(
  path: string,
  ...options: (PersistentOptions<T> | Watcher<T> | undefined)[]
): Promise<T> {
  if (typeof path !== 'string' || path === '') throw new TypeError('Argument "path" must be not empty string.');
  return load(path, settingsOf(options));
}

export default persistent;
