import type { Node } from './node.js';
import type { Tree } from './tree.js';

/** As a base class, this makes a subclass add its fields to an object that exists already. */
const Existing = function (this: unknown, target: object) {
  return target;
} as unknown as new (
  target: object,
) => object;

/** A private field, which no reflection, copy or comparison of the data can see. */
class Tag extends Existing {
  readonly #node: Node;

  constructor(node: Node) {
    super(node.raw);
    this.#node = node;
  }

  static read(raw: object): Node | undefined {
    return #node in raw ? raw.#node : undefined;
  }
}

/**
 * The nodes of one tree, by their data. A WeakMap alone would be simpler, but V8's all but stops at two million keys,
 * which one loop over a large document reaches. It is left with what is frozen, or was first tagged by another tree.
 */
export class NodeTable {
  readonly #tree: Tree;
  #untagged: WeakMap<object, Node> | undefined;

  constructor(tree: Tree) {
    this.#tree = tree;
  }

  get(raw: object): Node | undefined {
    const node = Tag.read(raw);
    return node?.tree === this.#tree ? node : this.#untagged?.get(raw);
  }

  add(node: Node): void {
    if (!Tag.read(node.raw) && Object.isExtensible(node.raw)) new Tag(node);
    else this.#untagged = (this.#untagged ?? new WeakMap()).set(node.raw, node);
  }
}
