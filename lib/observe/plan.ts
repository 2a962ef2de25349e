import { checkResizable, splice, write } from './edits.js';
import type { Node } from './node.js';
import { withoutProxies } from './proxies.js';
import { ABSENT, type Container, type Key, type Path, put, replaceItems } from './values.js';

/**
 * Several edits, made all or not at all. They are first rehearsed on the plain data, unseen, and undone; only if all
 * worked are they made for real. Rehearsing on a copy would cost the size of the data, not of the edits.
 */
export class Plan {
  readonly #node: Node;
  /** Where the node is, if there is an `admit` to tell. */
  readonly #base: Path | undefined;
  readonly #undo: (() => void)[] = [];
  readonly #steps: (() => void)[] = [];

  private constructor(node: Node) {
    this.#node = node;
    this.#base = node.tree.admit && node.path();
  }

  static run(node: Node, rehearse: (plan: Plan) => void): void {
    const plan = new Plan(node);
    try {
      rehearse(plan);
    } finally {
      for (const undo of plan.#undo.reverse()) undo();
    }
    node.tree.dispatcher.batch(() => {
      for (const step of plan.#steps) step();
    });
  }

  isShared(container: Container): boolean {
    return this.#node.tree.nodes.get(container)?.shared ?? false;
  }

  /** Sets or, for ABSENT, deletes a key of `parent`, which is at `path`. */
  write(path: Path, parent: Container, key: Key, wanted: unknown): void {
    const value = wanted === ABSENT ? wanted : this.#admit(path, key, wanted);
    const before = Object.getOwnPropertyDescriptor(parent, key);
    if (value === ABSENT && !before) return;
    if (before && !('value' in before)) throw new TypeError(`Cannot change "${key}", which is an accessor`);
    // A deleted key is only hidden, because putting it back would change the order of the keys.
    if (value === ABSENT) Object.defineProperty(parent, key, { enumerable: false });
    else if (before && !before.enumerable) Object.defineProperty(parent, key, { value, enumerable: true });
    else put(parent, key, value);
    this.#undo.push(() => (before ? Object.defineProperty(parent, key, before) : delete parent[key]));
    this.#steps.push(() => write(this.#reach(path), key, value, true));
  }

  splice(path: Path, array: unknown[], index: number, count: number, wanted: unknown[]): void {
    const items = Array.from(wanted, (item, offset) => this.#admit(path, index + offset, item));
    const removed = array.slice(index, index + count);
    // The undoing must be possible too.
    checkResizable(array, 0, Math.abs(count - items.length));
    replaceItems(array, index, count, items);
    this.#undo.push(() => replaceItems(array, index, items.length, removed));
    this.#steps.push(() => splice(this.#reach(path), index, count, items, true));
  }

  #admit(path: Path, key: Key, value: unknown): unknown {
    if (!this.#base) return value;
    const { tree } = this.#node;
    const result = tree.admit?.(value, [...this.#base, ...path, key]);
    if (result === undefined && typeof key === 'string') return ABSENT;
    return result === value ? value : withoutProxies(tree, result);
  }

  #reach(path: Path): Node {
    return path.reduce((node, key) => node.child(key, node.raw[key] as Container), this.#node);
  }
}
