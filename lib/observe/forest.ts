import type { Change } from './listeners.js';
import { nodeBehind, withoutProxies } from './proxies.js';
import { viewOf } from './traps.js';
import { Tree } from './tree.js';
import type { Container, Key } from './values.js';

/** How the proxies of a Forest behave. All `data` here is the plain data, not its proxy. */
export interface Dialect {
  /** Which values get a proxy. */
  tracks(value: unknown): value is Container;
  /** What a name gives that the data does not have itself, or `undefined`. */
  member(data: Container, name: string | symbol): unknown;
  /** Sees each assignment first, and returns true if it has dealt with it. */
  intercept(data: Container, name: string | symbol, value: unknown): boolean;
  /** Follows each change to the keys of `data`. Array methods run natively, so each of their steps is a change. */
  changed(data: Container, change: Change): void;
}

/** Change tracking for an API with events of its own: any number of roots, which can be put into each other. */
export class Forest {
  readonly #tree: Tree;

  constructor(dialect: Dialect) {
    this.#tree = new Tree({}, dialect);
  }

  /** Tracks `data` from now on, whether or not anything holds it. Returns its proxy. */
  plant(data: Container): Container {
    const node = this.#tree.nodeOf(withoutProxies(this.#tree, data) as Container);
    const { live } = node;
    node.isRoot = true;
    if (!live) node.linkChildren();
    return viewOf(node);
  }

  owns(proxy: unknown): boolean {
    return nodeBehind(proxy)?.tree === this.#tree;
  }

  /** The proxy of plain data. What is not tracked is returned as it is. */
  view<T>(data: T): T {
    return this.#tree.tracks(data) ? (viewOf(this.#tree.nodeOf(data)) as T) : data;
  }

  /** Every place that holds `data` now. */
  holders(data: Container): { parent: Container; key: Key }[] {
    const places = this.#tree.nodeOf(data).places();
    return places.flatMap((place) => place.keysOf(data).map((key) => ({ parent: place.parent.raw, key })));
  }
}
