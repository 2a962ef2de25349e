// The way back from a proxy to its data, and keeping proxies out of that data.
import { wrongType } from '../base/index.js';
import type { Node } from './node.js';
import type { Tree } from './tree.js';
import { ABSENT, type Container, copy, dataOf, eachChild, emptyLike } from './values.js';

/** A proxy answers this key with its node. */
export const NODE = Symbol('node');

export function nodeBehind(value: unknown): Node | undefined {
  if (typeof value !== 'object' || value === null) return undefined;
  const node = (value as { [NODE]?: Node })[NODE];
  // An object that inherits from a proxy, or wraps one, gives the same answer.
  return node?.proxy === value ? node : undefined;
}

export function observedNode(proxy: unknown): Node {
  const node = nodeBehind(proxy);
  if (!node) throw wrongType('proxy', 'what observe() returned, or an object or array read from it', proxy);
  return node;
}

/** The plain data under a proxy. Anything else is returned as it is. */
export function rawOf<T>(value: T): T {
  return (nodeBehind(value)?.raw as T) ?? value;
}

/** A deep copy of observed data, as plain objects and arrays. */
export function snapshot<T>(proxy: T): T {
  return copy(rawOf(proxy));
}

/**
 * `value` as `tree` may store it. A proxy of another tree is copied, or changes made through one would pass the other
 * by. A new container that holds proxies is copied too: stripping them in place would leave its maker with objects
 * whose changes nobody hears of.
 */
export function withoutProxies(tree: Tree, value: unknown): unknown {
  if (!tree.tracks(value)) return value;
  const node = nodeBehind(value);
  if (node) return node.tree === tree ? node.raw : copy(node.raw);
  if (!holdsProxy(tree, value)) return value;

  const copies = new Map<Container, Container>();
  function convert(inner: unknown): unknown {
    if (!tree.tracks(inner) || tree.nodes.get(inner)?.live) return inner;
    if (nodeBehind(inner)) return withoutProxies(tree, inner);
    if (!copies.has(inner)) copies.set(inner, emptyLike(inner));
    return copies.get(inner);
  }
  const result = convert(value);
  for (const [source, target] of copies) {
    for (const key of Reflect.ownKeys(source)) {
      const property = Object.getOwnPropertyDescriptor(source, key) as PropertyDescriptor;
      if (dataOf(property) !== ABSENT) property.value = convert(property.value);
      Object.defineProperty(target, key, property);
    }
  }
  return result;
}

function holdsProxy(tree: Tree, value: Container): boolean {
  const seen = new Set([value]);
  for (const container of seen) {
    if (nodeBehind(container)) return true;
    if (!tree.nodes.get(container)?.live) eachChild(container, tree.tracks, (child) => seen.add(child));
  }
  return false;
}
