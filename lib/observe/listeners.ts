import { checkFunction, checkOptional, checkOptions, checkWait, onAbort, wrongType } from '../base/index.js';
import type { Node } from './node.js';
import { observedNode } from './proxies.js';
import { type Container, dig, type Key, toIndex } from './values.js';

/**
 * One change. `path` starts at the proxy that is listened to, and has numbers for array indexes.
 * The values are the data itself, not proxies or copies: do not change them, and `snapshot` what you keep.
 */
export type Change =
  | {
      type: 'add' | 'set' | 'delete';
      path: (string | number)[];
      index?: undefined;
      oldValue: unknown;
      newValue: unknown;
    }
  | {
      /** A call of an array method, or anything else that changes an array's length. */
      type: 'splice';
      /** The path of the array. */
      path: (string | number)[];
      index: number;
      /** The items that were removed at `index`. */
      oldValue: unknown[];
      /** The items that took their place. */
      newValue: unknown[];
    };

/** Options of `onChange`. */
export interface ChangeOptions {
  /** Hear only of changes to or inside the value at this path: a list of keys, or keys joined by dots. */
  path?: string | readonly (string | number)[] | undefined;
  /** Stops listening when it aborts. */
  signal?: AbortSignal | undefined;
  /** Stops listening after the first call. */
  once?: boolean | undefined;
}

export interface Subscription {
  listener: (change: Change) => void;
  wants: ((change: Change, data: Container) => boolean) | undefined;
  first: boolean;
  active: boolean;
}

/** Calls `listener`, synchronously, after each change in or below `proxy`. Returns the way to stop. */
export function onChange(proxy: object, listener: (change: Change) => void, options?: ChangeOptions): () => void {
  const node = observedNode(proxy);
  checkFunction('listener', listener);
  checkOptions(options);
  const { path, signal, once } = options ?? {};
  checkWait({ signal });
  checkOptional('once', 'boolean', once);
  const keys = path === undefined ? undefined : keysOf(path);
  if (signal?.aborted) return () => {};

  function lastCall(change: Change): void {
    stop();
    listener(change);
  }
  function stop(): void {
    unsubscribe();
    ignoreSignal?.();
  }
  const wants: Subscription['wants'] = keys && ((change, data) => touches(change, keys, data));
  const unsubscribe = subscribe(node, { listener: once ? lastCall : listener, wants, first: false, active: true });
  const ignoreSignal = signal && onAbort(signal, stop);
  return stop;
}

/**
 * For those who keep a log: `listener` hears of each change at once, before an ordinary listener or the next step of a
 * patch can alter the data again. It must neither throw nor change the data.
 */
export function onChangeFirst(proxy: object, listener: (change: Change) => void): () => void {
  return subscribe(observedNode(proxy), { listener, wants: undefined, first: true, active: true });
}

function subscribe(node: Node, subscription: Subscription): () => void {
  node.tree.findSharedObjects();
  const { live } = node;
  node.subscriptions = [...(node.subscriptions ?? []), subscription];
  if (!live) node.linkChildren();
  return () => {
    if (!subscription.active) return;
    subscription.active = false;
    const others = node.subscriptions?.filter((each) => each !== subscription);
    node.subscriptions = others?.length ? others : undefined;
    if (!node.live) node.unlinkChildren();
  };
}

function keysOf(path: unknown): string[] {
  if (typeof path === 'string') return path === '' ? [] : path.split('.');
  const isKey = (key: unknown): key is Key => typeof key === 'string' || typeof key === 'number';
  if (Array.isArray(path) && path.every(isKey)) return path.map(String);
  throw wrongType('path', 'a string or an array of keys', path);
}

/** Whether `change`, just made to `data`, lies inside the value at `keys` or has put another value there. */
function touches(change: Change, keys: string[], data: Container): boolean {
  const { path } = change;
  if (path.some((key, level) => level < keys.length && String(key) !== keys[level])) return false;
  const rest = keys.slice(path.length);
  if (rest.length === 0) return true;
  if (change.type !== 'splice') return !Object.is(dig(change.oldValue, rest), dig(change.newValue, rest));

  const [key = '', ...inner] = rest;
  const growth = change.newValue.length - change.oldValue.length;
  const index = toIndex(key);
  if (index === undefined) return key === 'length' && growth !== 0;
  if (index < change.index) return false;
  const array = dig(data, path);
  const offset = index - change.index;
  const before = offset < change.oldValue.length ? dig(change.oldValue, [offset]) : dig(array, [index + growth]);
  return !Object.is(dig(before, inner), dig(array, rest));
}
