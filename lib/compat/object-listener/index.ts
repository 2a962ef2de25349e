import { EventEmitter } from 'node:events';
import { wrongType } from '../../base/index.js';
import { type Container, equal, has, put, snapshot } from '../../observe/index.js';

const isObject = (value: unknown): value is Container => typeof value === 'object' && value !== null;
const read = (data: unknown, key: string): unknown =>
  isObject(data) && Object.hasOwn(data, key) ? data[key] : undefined;

/** Holds a value, or one property of its parent's, and emits `change` with the new value whenever it differs. */
export class Listener<T = unknown> extends EventEmitter {
  readonly #parent: Listener | null;
  readonly #property: string;
  readonly #children = new Set<Listener>();
  readonly #childrenByName = new Map<string, Listener>();
  /** The value last emitted. While a change is on its way down, only the root's is the newest. */
  #value: unknown;

  constructor(parent: Listener | null = null, property: string | null = null) {
    super();
    if (parent !== null && !(parent instanceof Listener)) throw wrongType('parent', 'a Listener', parent);
    this.#parent = parent;
    this.#property = String(property);
    if (!parent) return;
    parent.#children.add(this);
    this.#value = read(parent.#value, this.#property);
  }

  /** Returns a function that gives the child at `path` of any listener. */
  static defer<T = unknown>(path?: string): (listener: Listener) => Listener<T> {
    return (listener) => listener.child<T>(path);
  }

  /** A copy of the current value. */
  get data(): T {
    return snapshot(this.#newest()) as T;
  }

  set data(_value: T) {
    throw new Error('Readonly property');
  }

  /** The listener at `path`: names joined by dots, after one `<` for each level to go up first. */
  child<Child = unknown>(path = ''): Listener<Child> {
    if (typeof path !== 'string') throw wrongType('path', 'a string', path);
    if (path.startsWith('<')) {
      if (!this.#parent) throw new TypeError('The path has more "<" than there are levels above this listener');
      return this.#parent.child(path.slice(1));
    }
    let listener: Listener = this;
    for (const name of path === '' ? [] : path.split('.')) {
      const child = listener.#childrenByName.get(name) ?? new Listener(listener, name);
      listener.#childrenByName.set(name, child);
      listener = child;
    }
    return listener as Listener<Child>;
  }

  /** Sets the value, here and in all above. With no argument, it deletes the property. */
  update(...args: [data?: T]): void {
    if (!this.#parent) {
      this.#receive(args[0]);
      return;
    }
    const holder = this.#parent.#newest();
    if (!isObject(holder)) throw new Error('Cannot update property on non-object');
    if (args.length === 0 && !has(holder, this.#property)) return;
    // A new object, or the parent would compare the old one with itself.
    const next = (Array.isArray(holder) ? holder.slice() : { ...holder }) as Container;
    if (args.length === 0) delete next[this.#property];
    else put(next, this.#property, args[0]);
    this.#parent.update(next);
  }

  #newest(): unknown {
    return this.#parent ? read(this.#parent.#newest(), this.#property) : this.#value;
  }

  #receive(value: unknown): void {
    if (equal(this.#value, value)) return;
    this.#value = value;
    try {
      this.emit('change', value);
    } finally {
      for (const child of this.#children) child.#receive(child.#newest());
    }
  }
}

export default Listener;
