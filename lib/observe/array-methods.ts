// Through a proxy, a native array method would report every element that it moves. These report one splice.
import { admittedItems, alike, sameAt, splice } from './edits.js';
import type { Node } from './node.js';
import { nodeBehind, rawOf } from './proxies.js';
import { viewOf } from './traps.js';

type Method = (node: Node, array: unknown[], args: unknown[]) => unknown;

function toInteger(value: unknown): number {
  return Math.trunc(+(value as number)) || 0;
}

function toPosition(value: unknown, length: number): number {
  const position = toInteger(value);
  return position < 0 ? Math.max(0, length + position) : Math.min(position, length);
}

/** Returns the removed elements as the proxies that they were before. */
function replace(node: Node, index: number, count: number, items: unknown[]): unknown[] {
  const { tree } = node;
  const removed = splice(node, index, count, admittedItems(node, index, items));
  if (count === 0 || tree.tooDeep(node, 1)) return [...removed];
  return removed.map((item) => (tree.tracks(item) ? viewOf(tree.nodeOf(item)) : item));
}

/** Makes the elements from `index` on those of `next`, and reports only the stretch that differs. */
function overwrite(node: Node, index: number, next: unknown[], admit: boolean): unknown {
  const now = (node.raw as unknown as unknown[]).slice(index, index + next.length);
  const start = alike(now, next);
  let end = now.length;
  while (end > start && sameAt(now, next, end - 1)) end--;
  const items = next.slice(start, end);
  splice(node, index + start, items.length, admit ? admittedItems(node, index + start, items) : items.map(rawOf));
  return node.proxy;
}

/** Finds an element by its proxy, or by the object that was put in. */
function search(name: 'includes' | 'indexOf' | 'lastIndexOf'): Method {
  return (_node, array, args) => Reflect.apply(Array.prototype[name], array, args.map(rawOf));
}

const methods: Record<string, Method> = {
  push(node, array, items) {
    const { length } = array;
    replace(node, length, 0, items);
    return length + items.length;
  },
  unshift(node, array, items) {
    const { length } = array;
    replace(node, 0, 0, items);
    return length + items.length;
  },
  pop: (node, array) => (array.length > 0 ? replace(node, array.length - 1, 1, [])[0] : undefined),
  shift: (node, array) => (array.length > 0 ? replace(node, 0, 1, [])[0] : undefined),
  splice(node, array, args) {
    const index = toPosition(args[0], array.length);
    const wanted = args.length === 1 ? Infinity : Math.max(0, toInteger(args[1]));
    return replace(node, index, Math.min(wanted, array.length - index), args.slice(2));
  },
  // The comparison gets proxies, as any other callback does.
  sort: (node, _array, [compare]) =>
    overwrite(node, 0, (node.proxy as unknown as unknown[]).slice().sort(compare as never), false),
  reverse: (node, array) => overwrite(node, 0, array.slice().reverse(), false),
  fill(node, { length }, [value, from, to = length]) {
    const index = toPosition(from, length);
    return overwrite(node, index, new Array(Math.max(0, toPosition(to, length) - index)).fill(value), true);
  },
  copyWithin(node, array, [target, from, to = array.length]) {
    const { length } = array;
    const index = toPosition(target, length);
    const start = toPosition(from, length);
    return overwrite(node, index, array.slice(start, Math.min(toPosition(to, length), start + length - index)), true);
  },
  includes: search('includes'),
  indexOf: search('indexOf'),
  lastIndexOf: search('lastIndexOf'),
};

export const SEARCHES: readonly (string | symbol)[] = ['includes', 'indexOf', 'lastIndexOf'];

export const arrayMethods = new Map<string | symbol, unknown>(
  Object.entries(methods).map(([name, method]) => [
    name,
    function (this: object, ...args: unknown[]): unknown {
      const node = nodeBehind(this);
      if (node && Array.isArray(node.raw)) return method(node, node.raw, args);
      return Reflect.apply(Array.prototype[name as 'push'], this, args);
    },
  ]),
);
