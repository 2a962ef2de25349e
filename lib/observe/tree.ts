import { Dispatcher } from './dispatch.js';
import type { Dialect } from './forest.js';
import { Node } from './node.js';
import { NodeTable } from './node-table.js';
import { type Container, eachChild, isContainer, type Path } from './values.js';

export interface TrackOptions {
  depth?: number | undefined;
  /**
   * Sees each value before it is stored, as the caller gave it (so it may be or hold proxies), and returns what to store
   * or throws. For a key of an object, `undefined` deletes the key. A hole in an array arrives as `undefined`, and an
   * accessor as its function. It is not asked about elements that only change order, nor about removed data.
   */
  admit?: ((value: unknown, path: Path) => unknown) | undefined;
}

/** All that belongs to one observed root, or to the many roots of a Forest. */
export class Tree {
  readonly nodes: NodeTable = new NodeTable(this);
  readonly dispatcher = new Dispatcher();
  readonly depth: number;
  readonly admit: TrackOptions['admit'];
  readonly dialect: Dialect | undefined;
  readonly tracks: typeof isContainer;
  /** The root, until it has been searched for shared objects. */
  unsearched: Node | undefined;

  constructor(options: TrackOptions, dialect?: Dialect) {
    this.depth = options.depth ?? Infinity;
    this.admit = options.admit;
    this.dialect = dialect;
    this.tracks = dialect?.tracks ?? isContainer;
  }

  nodeOf(raw: Container): Node {
    let node = this.nodes.get(raw);
    if (!node) {
      node = new Node(this, raw);
      this.nodes.add(node);
    }
    return node;
  }

  /** Whether the keys of `node`, or those `below` levels further down, lie beyond the tracked depth. */
  tooDeep(node: Node, below = 0): boolean {
    return this.depth !== Infinity && (node.path()?.length ?? 0) + below >= this.depth;
  }

  /**
   * Links are made as data is read, which would miss the second place of an object that was in two from the start.
   * So the data is searched once, when the first listener comes, and linked in full only if it has such an object.
   */
  findSharedObjects(): void {
    const root = this.unsearched;
    if (!root) return;
    this.unsearched = undefined;
    const seen = new Set([root.raw]);
    let shared = false;
    for (const container of seen) {
      eachChild(container, this.tracks, (child) => {
        shared ||= seen.size === seen.add(child).size || this.nodes.get(child)?.live === false;
      });
      if (!shared) continue;
      root.unlinkChildren();
      root.linkChildren();
      return;
    }
  }
}
