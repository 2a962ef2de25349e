// Puts parsed text, or other data, into data that exists. A context is changed through its proxy, so its events fire.
import { wrongType } from '../../base/index.js';
import { type Container, checkNesting, equal, has, type Key, put, rawOf } from '../../observe/index.js';
import { getMetadata, isData, METADATA, metadataNames, own, sameKind, setMetadata, switches } from './metadata.js';
import { Block, type Item } from './parser.js';
import type { Reviver } from './types.js';

interface MergeOptions {
  reviver?: Reviver | undefined;
  /** Array items without an index go to the end, not to their position. */
  append?: boolean;
}

function fits(target: unknown, value: unknown): value is Block {
  return value instanceof Block && isData(target) && Array.isArray(target) === value.isArray;
}

function comment(data: Container, name: string, comments: string[]): void {
  if (comments.length > 0 && !switches.ignoreMetadata) setMetadata(data, name, comments);
}

/** Stores data even under a name that an assignment would take for metadata. */
export function store(target: Container, key: Key, value: unknown): void {
  if (!String(key).startsWith(METADATA)) put(target, key, value);
  else Object.defineProperty(target, key, { value, writable: true, enumerable: true, configurable: true });
}

/** The new value that `item` describes. */
export function build(item: Item, holder: unknown, key: Key, reviver?: Reviver): unknown {
  let value: unknown = item.value;
  if (item.value instanceof Block) {
    value = item.value.isArray ? [] : {};
    merge(value as Container, item, { reviver, append: true });
  }
  return reviver && value !== undefined ? reviver.call(holder, String(key), value) : value;
}

/** Does nothing unless `target` and the item are both objects or both arrays. */
export function merge(target: Container, { value: block, comments }: Item, options: MergeOptions): void {
  if (!fits(target, block)) return;
  comment(target, METADATA, comments);
  const listed = new Set<Key>();
  for (const [position, item] of inOrder(block).entries()) {
    let key = item.key ?? (options.append && !block.whole ? Infinity : position);
    if (Array.isArray(target)) key = Math.min(key as number, target.length);
    if (item.value !== undefined) listed.add(key);
    const present = own(target, key);
    if (fits(present, item.value)) {
      merge(present as Container, item, options);
    } else if (item.value === undefined && Array.isArray(target)) {
      target.splice(key as number, 1);
    } else {
      const value = build(item, target, key, options.reviver);
      if (value === undefined && !Array.isArray(target)) delete target[key];
      else store(target, key, value);
      if (isData(value)) comment(value, METADATA, item.comments);
      else if (value !== undefined) comment(target, `${METADATA}-${key}`, item.comments);
    }
  }
  if (!block.whole) return;
  if (Array.isArray(target)) target.length = Math.min(target.length, listed.size);
  else for (const key of Object.keys(target)) if (!listed.has(key)) delete target[key];
}

/** The package that this replaces writes index 10 before index 9, which must not be appended in that order. */
function inOrder({ isArray, items }: Block): Item[] {
  const sortable = isArray && items.every(({ key, value }) => key !== undefined && value !== undefined);
  return sortable ? items.toSorted((a, b) => (a.key as number) - (b.key as number)) : items;
}

function copyMetadata(target: Container, source: Container): void {
  if (switches.ignoreMetadata) return;
  for (const name of metadataNames(source)) setMetadata(target, name, getMetadata(source, name));
}

const UNSAFE_KEYS = ['__proto__', 'constructor'];

/** Copies `source` into `target` at every depth, comments too, but no functions. Returns `target`. */
export function syncData<T extends object>(target: T, source: object, removeUnusedKeys = true): T {
  if (!isData(target)) throw wrongType('target', 'an object or an array', target);
  if (!sameKind(source, target)) throw wrongType('source', Array.isArray(target) ? 'an array' : 'an object', source);
  sync(target, rawOf(source), removeUnusedKeys, 1);
  return target;
}

function sync(target: Container, source: Container, removeUnusedKeys: boolean, level: number): Container {
  checkNesting(level);
  copyMetadata(target, source);
  for (const [key, value] of Object.entries(source)) {
    if (typeof value === 'function' || UNSAFE_KEYS.includes(key)) continue;
    const present = own(target, key);
    if (sameKind(present, value)) sync(present, value as Container, removeUnusedKeys, level + 1);
    else if (isData(value))
      store(target, key, sync((Array.isArray(value) ? [] : {}) as Container, value, true, level + 1));
    else if (!has(target, key) || !equal(present, value)) store(target, key, value);
  }
  if (!removeUnusedKeys) return target;
  if (Array.isArray(target)) target.length = source.length as number;
  else for (const key of Object.keys(target)) if (!has(source, key)) delete target[key];
  return target;
}
