// Plain data: what counts as such, and how it is read, copied and compared. Nothing here knows of proxies.
import { codedError } from '../base/index.js';

export type Key = string | number;
export type Path = Key[];
/** A plain object or an array. */
export type Container = Record<Key, unknown>;

/** Stands for "no such key", which `undefined` cannot. */
export const ABSENT = Symbol('absent');

/** Recursion is safe to this depth in every engine. */
export const DEEPEST = 1000;

/** Only plain objects and arrays are looked into: a Date, a Map or a private field would break behind a proxy. */
export function isContainer(value: unknown): value is Container {
  if (typeof value !== 'object' || value === null) return false;
  if (Array.isArray(value)) return true;
  const prototype = Object.getPrototypeOf(value);
  // The last test admits the plain objects of another realm.
  return prototype === Object.prototype || prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** Data is what is own and enumerable, and no accessor. */
export function dataOf(property: PropertyDescriptor | undefined): unknown {
  return property?.enumerable && 'value' in property ? property.value : ABSENT;
}

export function dataAt(container: object, key: Key): unknown {
  return dataOf(Object.getOwnPropertyDescriptor(container, key));
}

/** The data at the end of `path`, or ABSENT. */
export function dig(value: unknown, path: readonly Key[]): unknown {
  return path.reduce((inner, key) => (isContainer(inner) ? dataAt(inner, key) : ABSENT), value);
}

/** Sets an own property, even one named `__proto__`. */
export function put(container: Container, key: Key, value: unknown): void {
  if (key !== '__proto__') container[key] = value;
  else Object.defineProperty(container, key, { value, writable: true, enumerable: true, configurable: true });
}

/** The array index that `key` spells, if any. */
export function toIndex(key: string): number | undefined {
  const index = Number(key) >>> 0;
  return String(index) === key && index !== 2 ** 32 - 1 ? index : undefined;
}

/** Visits the containers directly inside `container`. Runs no getter of an object. */
export function eachChild(
  container: Container,
  counts: typeof isContainer,
  visit: (child: Container, key: Key) => void,
): void {
  if (Array.isArray(container)) {
    container.forEach((item, index) => {
      if (counts(item)) visit(item, index);
    });
    return;
  }
  for (const key of Object.keys(container)) {
    const value = dataAt(container, key);
    if (counts(value)) visit(value, key);
  }
}

/** `splice` for any number of items, holes too. Spreading them into arguments would overflow the stack. */
export function replaceItems(array: unknown[], index: number, count: number, items: readonly unknown[]): void {
  if (count === items.length || index + count === array.length) {
    if (count !== items.length) array.length = index + items.length;
  } else if (items.length <= 1000) {
    array.splice(index, count, ...items);
  } else {
    const { length } = array;
    array.length = Math.max(length, length - count + items.length);
    array.copyWithin(index + items.length, index + count, length);
    array.length = length - count + items.length;
  }
  for (let offset = 0; offset < items.length; offset++) {
    if (offset in items) array[index + offset] = items[offset];
    else delete array[index + offset];
  }
}

export function emptyLike(container: Container): Container {
  if (Array.isArray(container)) return new Array(container.length) as never;
  const prototype = Object.getPrototypeOf(container);
  return prototype === Object.prototype ? {} : Object.create(prototype);
}

export function checkNesting(level: number): void {
  if (level > DEEPEST)
    throw codedError('ELIMIT', `the data holds a cycle, or is nested more than ${DEEPEST} levels deep`);
}

/** A deep copy. An object held in two places becomes two objects, as it would in JSON; a cycle stays a cycle. */
export function copy<T>(value: T, above: unknown[] = [], copies: unknown[] = []): T {
  if (!isContainer(value)) return value instanceof Date ? (new Date(value) as T) : value;
  const level = above.indexOf(value);
  if (level >= 0) return copies[level] as T;
  const result = emptyLike(value);
  checkNesting(above.push(value));
  copies.push(result);
  if (Array.isArray(value)) {
    value.forEach((item, index) => {
      result[index] = copy(item, above, copies);
    });
  } else {
    for (const key of Object.keys(value)) put(result, key, copy(value[key], above, copies));
  }
  above.pop();
  copies.pop();
  return result as T;
}

/** Whether two values hold the same data. The order of keys does not count. */
export function equal(a: unknown, b: unknown, level = 1): boolean {
  if (a === b || Object.is(a, b)) return true;
  if (!isContainer(a) || !isContainer(b)) return a instanceof Date && b instanceof Date && Object.is(+a, +b);
  checkNesting(level);
  if (Array.isArray(a) || Array.isArray(b)) {
    if (!Array.isArray(a) || !Array.isArray(b) || a.length !== b.length) return false;
    for (let index = 0; index < a.length; index++) if (!equal(a[index], b[index], level + 1)) return false;
    return true;
  }
  const keys = Object.keys(a);
  return keys.length === Object.keys(b).length && keys.every((key) => has(b, key) && equal(a[key], b[key], level + 1));
}

export function has(container: object, key: Key): boolean {
  return Object.prototype.propertyIsEnumerable.call(container, key);
}
