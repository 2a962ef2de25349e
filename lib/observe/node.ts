import type { Subscription } from './listeners.js';
import { Place } from './place.js';
import type { Tree } from './tree.js';
import { type Container, eachChild, type Key, type Path } from './values.js';

/**
 * What is known of one container: who holds it, and who listens to it. Links point upwards, and never form a cycle.
 *
 * A node is live while it is a root, has a live holder or has listeners. Only live nodes are linked to by their
 * children; otherwise every `list = list.filter(…)` would leave each element tied to one more discarded array.
 */
export class Node {
  readonly tree: Tree;
  readonly raw: Container;
  proxy: Container | undefined;
  isRoot = false;
  /** Replaced, never changed, so that it can be walked while listeners come and go. */
  subscriptions: readonly Subscription[] | undefined;
  /** Nearly every node has just one holder, so the first needs no Map. */
  place: Place | undefined;
  otherPlaces: Map<Node, Place> | undefined;
  /** The child last read by name. Most code reads the same path again and again. */
  recent: Node | undefined;

  constructor(tree: Tree, raw: Container) {
    this.tree = tree;
    this.raw = raw;
  }

  get live(): boolean {
    return this.place !== undefined || this.subscriptions !== undefined || this.isRoot;
  }

  get shared(): boolean {
    return this.otherPlaces !== undefined || (this.place?.count ?? 0) > 1;
  }

  places(): Place[] {
    return this.place ? [this.place, ...(this.otherPlaces?.values() ?? [])] : [];
  }

  /** The shortest way down from the root to this node, unless it has been removed. */
  path(): Path | undefined {
    if (this.isRoot) return [];
    let shortest: Path | undefined;
    for (const place of this.places()) {
      const path = place.parent.path();
      const [key] = place.keysOf(this.raw);
      if (!path || key === undefined || (shortest && shortest.length <= path.length + 1)) continue;
      path.push(key);
      shortest = path;
    }
    return shortest;
  }

  /** The node of a container that was just read from `key`. This is where most nodes are made. */
  child(key: Key, raw: Container): Node {
    const known = this.tree.nodes.get(raw);
    const child = known ?? this.tree.nodeOf(raw);
    const place = child.#placeIn(this);
    if (place) place.key = key;
    else if (this.live && child.#link(this, key) && known) child.linkChildren();
    return child;
  }

  /** Notes that `value` has been stored at `key`. A `fresh` value is a copy that nobody else can hold. */
  hold(key: Key, value: unknown, fresh: boolean): void {
    if (!this.tree.tracks(value) || !this.live || (fresh && !this.tree.nodes.get(value))) return;
    const child = this.tree.nodeOf(value);
    if (child.#link(this, key)) child.linkChildren();
  }

  /** Notes that `value` has been taken from one key. */
  drop(value: unknown): void {
    const child = typeof value === 'object' && value !== null ? this.tree.nodes.get(value) : undefined;
    if (!child) return;
    if (child === this.recent) this.recent = undefined;
    const place = child.#placeIn(this);
    if (place && --place.count === 0 && child.#unlink(this)) child.unlinkChildren();
  }

  /** Links all that is inside a node that has come to life, since any of it may be held elsewhere too. */
  linkChildren(): void {
    const pending: Node[] = [this];
    for (const parent of pending) {
      eachChild(parent.raw, this.tree.tracks, (raw, key) => {
        const child = this.tree.nodeOf(raw);
        if (child.#link(parent, key)) pending.push(child);
      });
    }
  }

  unlinkChildren(): void {
    const pending: Node[] = [this];
    for (const parent of pending) {
      eachChild(parent.raw, this.tree.tracks, (raw) => {
        const child = this.tree.nodes.get(raw);
        if (!child) return;
        if (child.#placeIn(parent) && child.#unlink(parent)) pending.push(child);
      });
    }
  }

  #placeIn(parent: Node): Place | undefined {
    return this.place?.parent === parent ? this.place : this.otherPlaces?.get(parent);
  }

  /** Returns whether this brought the node to life. */
  #link(parent: Node, key: Key): boolean {
    const { live } = this;
    const place = this.#placeIn(parent);
    if (place) place.count++;
    else if (live && this.#encloses(parent)) return false;
    else if (!this.place) this.place = new Place(parent, key);
    else this.otherPlaces = (this.otherPlaces ?? new Map()).set(parent, new Place(parent, key));
    return !live;
  }

  /** Returns whether this ended the node's life. */
  #unlink(parent: Node): boolean {
    if (this.place?.parent === parent) this.place = this.otherPlaces?.values().next().value;
    this.otherPlaces?.delete(parent);
    if (this.place) this.otherPlaces?.delete(this.place.parent);
    if (this.otherPlaces?.size === 0) this.otherPlaces = undefined;
    return !this.live;
  }

  #encloses(inner: Node): boolean {
    const above = new Set([inner]);
    for (const node of above) for (const { parent } of node.places()) above.add(parent);
    return above.has(this);
  }
}
