// Every change to observed data ends in `changed` or `splice`, which keep the links right and tell the listeners.
import type { Node } from './node.js';
import { rawOf, withoutProxies } from './proxies.js';
import { ABSENT, dataAt, type Key, put, replaceItems } from './values.js';

/** What to store for `value` at `key`: ABSENT if the key is to go. */
export function admitted(node: Node, key: Key, value: unknown): unknown {
  const { tree } = node;
  const path = tree.admit && node.path();
  if (!path) return withoutProxies(tree, value);
  path.push(key);
  const result = tree.admit?.(value, path);
  return result === undefined && typeof key === 'string' ? ABSENT : withoutProxies(tree, result);
}

/** What to store for `items` that are to stand at `index`. */
export function admittedItems(node: Node, index: number, items: unknown[]): unknown[] {
  const admit = (item: unknown, offset: number) => admitted(node, index + offset, item);
  return node.tree.admit ? Array.from(items, admit) : items.map(admit);
}

/** Follows a write to `key`. Either value may be ABSENT. */
export function changed(node: Node, key: Key, before: unknown, after: unknown, fresh = false): void {
  if (Object.is(before, after)) return;
  // In this order, whatever the two have in common stays linked.
  node.hold(key, after, fresh);
  node.drop(before);
  node.tree.dispatcher.report(node, {
    type: before === ABSENT ? 'add' : after === ABSENT ? 'delete' : 'set',
    path: [key],
    oldValue: before === ABSENT ? undefined : before,
    newValue: after === ABSENT ? undefined : after,
  });
}

/** Stores an admitted value under a key of an object, or an index within an array. */
export function write(node: Node, key: Key, value: unknown, fresh = false): void {
  const before = dataAt(node.raw, key);
  // A hidden property of that name would stay hidden.
  if (value === ABSENT || before === ABSENT) delete node.raw[key];
  if (value !== ABSENT) put(node.raw, key, value);
  changed(node, key, before, value, fresh);
}

/** Replaces `count` elements with admitted items, and returns those elements. */
export function splice(node: Node, index: number, count: number, items: unknown[], fresh = false): unknown[] {
  const array = node.raw as unknown as unknown[];
  const removed = array.slice(index, index + count);
  if (count === items.length && alike(removed, items) === count) return removed;
  checkResizable(array, count, items.length);
  replaceItems(array, index, count, items);
  items.forEach((item, offset) => {
    node.hold(index + offset, item, fresh);
  });
  for (const item of removed) node.drop(item);
  node.tree.dispatcher.report(node, { type: 'splice', path: [], index, oldValue: removed, newValue: items });
  return removed;
}

/** The native methods fail half-way through a sealed array, which would be a change that nobody hears of. */
export function checkResizable(array: unknown[], removed: number, inserted: number): void {
  if (removed === inserted || Object.isExtensible(array)) return;
  if (inserted > removed || Object.isSealed(array)) {
    throw new TypeError('Cannot change the length of an array that is frozen, sealed or not extensible');
  }
}

/** Whether two arrays have the very same element, or a hole, at `index`. */
export function sameAt(a: unknown[], b: unknown[], index: number): boolean {
  return Object.is(rawOf(a[index]), rawOf(b[index])) && index in a === index in b;
}

/** How many elements are the same at the start of two arrays of one length. */
export function alike(a: unknown[], b: unknown[]): number {
  let count = 0;
  while (count < a.length && sameAt(a, b, count)) count++;
  return count;
}
