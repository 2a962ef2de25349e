import { codedError } from '../base/index.js';
import { arrayMethods, SEARCHES } from './array-methods.js';
import { admitted, admittedItems, changed, splice, write } from './edits.js';
import type { Node } from './node.js';
import { NODE, rawOf } from './proxies.js';
import { ABSENT, type Container, dataAt, dataOf, type Key, put, toIndex } from './values.js';

const WIDEST_GAP = 2 ** 24;

/** The proxy of `node`, made when it is first asked for. */
export function viewOf(node: Node): Container {
  node.proxy ??= new Proxy(node.raw, new Traps(node));
  return node.proxy;
}

/** The key as paths have it, unless it cannot hold data: a symbol, or a named property of an array. */
function dataKey(raw: Container, name: string | symbol): Key | undefined {
  if (typeof name === 'symbol') return undefined;
  return Array.isArray(raw) ? toIndex(name) : name;
}

/** Every hole is reported, and perhaps filled, so a mistaken `list[id] = x` must not run for minutes. */
function gap(length: number): unknown[] {
  if (length <= WIDEST_GAP) return new Array(length);
  throw codedError('ELIMIT', `this would leave ${length} holes in an array; use an object for keys so far apart`);
}

function resize(node: Node, array: unknown[], value: unknown): true {
  const length = +(value as number);
  if (length !== length >>> 0) throw new RangeError('Invalid array length');
  const index = Math.min(length, array.length);
  splice(node, index, array.length - index, admittedItems(node, index, gap(length - index)));
  return true;
}

function extend(node: Node, array: unknown[], index: number, value: unknown): true {
  const items = gap(index - array.length);
  items.push(value);
  splice(node, array.length, 0, admittedItems(node, array.length, items));
  return true;
}

class Traps implements ProxyHandler<Container> {
  readonly #node: Node;

  constructor(node: Node) {
    this.#node = node;
  }

  get(raw: Container, name: string | symbol, receiver: unknown): unknown {
    if (name === NODE) return this.#node;
    const { recent } = this.#node;
    if (
      recent?.place?.key === name &&
      recent.place.parent.raw === raw &&
      raw[name] === recent.raw &&
      Object.isExtensible(raw)
    )
      return recent.proxy;
    const property = Object.getOwnPropertyDescriptor(raw, name);
    if (property === undefined) return this.#inherited(raw, name, receiver);
    if (property.get) return property.get.call(receiver);
    return this.#node.tree.tracks(property.value) ? this.#wrap(raw, name, property) : property.value;
  }

  /** Without this, copying an object by its descriptors would hand out the data under the proxies. */
  getOwnPropertyDescriptor(raw: Container, name: string | symbol): PropertyDescriptor | undefined {
    const property = Object.getOwnPropertyDescriptor(raw, name);
    if (this.#node.tree.tracks(property?.value)) property.value = this.#wrap(raw, name, property);
    return property;
  }

  set(raw: Container, name: string | symbol, value: unknown, receiver: unknown): boolean {
    const node = this.#node;
    if (receiver === node.proxy && node.tree.dialect?.intercept(raw, name, value)) return true;
    const key = dataKey(raw, name);
    if (receiver !== node.proxy || key === undefined) return Reflect.set(raw, name, value, receiver);
    const property = Object.getOwnPropertyDescriptor(raw, name);
    if (property === undefined) {
      if (name !== '__proto__' && name in raw) return Reflect.set(raw, name, value, receiver);
      if (!Object.isExtensible(raw)) return false;
      if (Array.isArray(raw) && (key as number) >= raw.length) return extend(node, raw, key as number, value);
    } else if (!property.writable || !property.enumerable) {
      return Reflect.set(raw, name, value, receiver);
    }
    const before = property ? property.value : ABSENT;
    if (Object.is(before, rawOf(value))) return true;
    const after = admitted(node, key, value);
    if (after === ABSENT) delete raw[key];
    else put(raw, key, after);
    changed(node, key, before, after);
    return true;
  }

  deleteProperty(raw: Container, name: string | symbol): boolean {
    const node = this.#node;
    const key = dataKey(raw, name);
    const property = Object.getOwnPropertyDescriptor(raw, name);
    if (key === undefined || !property?.configurable) return Reflect.deleteProperty(raw, name);
    const filler = typeof key === 'number' ? admitted(node, key, undefined) : undefined;
    write(node, key, filler === undefined ? ABSENT : filler);
    return true;
  }

  defineProperty(raw: Container, name: string | symbol, wanted: PropertyDescriptor): boolean {
    const node = this.#node;
    node.recent = undefined;
    if (Array.isArray(raw) && name === 'length' && 'value' in wanted) {
      resize(node, raw, wanted.value);
      return !('writable' in wanted) || Reflect.defineProperty(raw, name, { writable: Boolean(wanted.writable) });
    }
    const key = dataKey(raw, name);
    if (key === undefined) return Reflect.defineProperty(raw, name, wanted);

    const present = Object.getOwnPropertyDescriptor(raw, name);
    const { enumerable, writable, configurable, value } = { ...present, ...wanted };
    const property = { ...wanted };
    if (enumerable && (wanted.get || wanted.set)) admitted(node, key, wanted.get ?? wanted.set);
    else if (enumerable && ('value' in wanted || !present?.enumerable) && !Object.is(dataOf(present), rawOf(value))) {
      property.value = admitted(node, key, value);
      if (property.value === ABSENT) return this.deleteProperty(raw, name);
    } else if (enumerable && 'value' in wanted) property.value = rawOf(value);
    // The language lets no proxy store another value than it was given in a property that can never change.
    if (!writable && !configurable && 'value' in wanted && !Object.is(property.value, value)) {
      throw new TypeError(`Define "${key}" as writable or configurable: this value cannot be tracked otherwise`);
    }
    if (Array.isArray(raw) && (key as number) >= raw.length) {
      if (!enumerable || !('value' in property))
        throw new TypeError('A new element must be enumerable and have a value');
      const before = admittedItems(node, raw.length, gap((key as number) - raw.length));
      node.tree.dispatcher.batch(() => {
        splice(node, raw.length, 0, before.concat([property.value]));
        Object.defineProperty(raw, name, { writable: Boolean(writable), configurable: Boolean(configurable) });
      });
      return true;
    }
    if (!Reflect.defineProperty(raw, name, property)) return false;
    changed(node, key, dataOf(present), dataAt(raw, key));
    return true;
  }

  #inherited(raw: Container, name: string | symbol, receiver: unknown): unknown {
    // As a key like any other, it keeps `data[a][b] = c` from ever reaching Object.prototype.
    if (name === '__proto__') return undefined;
    const { dialect } = this.#node.tree;
    const member = dialect?.member(raw, name);
    if (member !== undefined) return member;
    return (
      (Array.isArray(raw) && (!dialect || SEARCHES.includes(name)) && arrayMethods.get(name)) ||
      Reflect.get(raw, name, receiver)
    );
  }

  #wrap(raw: Container, name: string | symbol, property: PropertyDescriptor): unknown {
    const node = this.#node;
    const key = dataKey(raw, name);
    // A proxy must give the very value of a property that can never change.
    const fixed = !property.writable && !property.configurable;
    if (key === undefined || fixed || !property.enumerable || node.tree.tooDeep(node, 1)) return property.value;
    const child = node.child(key, property.value);
    if (node.tree.depth === Infinity) node.recent = child;
    return viewOf(child);
  }
}
