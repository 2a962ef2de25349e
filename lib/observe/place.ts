import type { Node } from './node.js';
import { type Container, dataAt, type Key } from './values.js';

/**
 * Where one parent holds one child. The count is exact, but the keys are only hints, checked when they are used:
 * renumbering the elements after every `shift` or `splice` would cost far more than the move itself.
 */
export class Place {
  readonly parent: Node;
  count = 1;
  key: Key;
  #keys: Key[] | undefined;

  constructor(parent: Node, key: Key) {
    this.parent = parent;
    this.key = key;
  }

  /** The keys under which the parent holds `child` now. */
  keysOf(child: Container): Key[] {
    const { raw } = this.parent;
    if (this.count === 1) {
      if (raw[this.key] !== child) this.key = this.#search(child) ?? this.key;
      return raw[this.key] === child ? [this.key] : [];
    }
    if (this.#keys?.length !== this.count || this.#keys.some((key) => raw[key] !== child)) {
      this.#keys = allKeys(raw, child);
    }
    return this.#keys;
  }

  /** Looks outwards from the hint, so the cost is the distance that the element has moved. */
  #search(child: Container): Key | undefined {
    const { raw } = this.parent;
    if (!Array.isArray(raw)) return allKeys(raw, child)[0];
    const start = Math.min(this.key as number, raw.length - 1);
    for (let down = start, up = start + 1; down >= 0 || up < raw.length; down--, up++) {
      if (down >= 0 && raw[down] === child) return down;
      if (up < raw.length && raw[up] === child) return up;
    }
    return undefined;
  }
}

function allKeys(parent: Container, child: Container): Key[] {
  if (!Array.isArray(parent)) return Object.keys(parent).filter((key) => dataAt(parent, key) === child);
  const indexes = [];
  for (let index = parent.indexOf(child); index >= 0; index = parent.indexOf(child, index + 1)) indexes.push(index);
  return indexes;
}
