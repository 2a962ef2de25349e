import { codedError } from '../base/index.js';
import type { Change, Subscription } from './listeners.js';
import type { Node } from './node.js';
import type { Key, Path } from './values.js';

const LONGEST_CHAIN = 1000;

/** `toReversed` would make each write a tenth slower. */
function reversed(trail: Path): Path {
  const path: Path = new Array(trail.length);
  for (let index = 0; index < path.length; index++) path[index] = trail[path.length - 1 - index] as Key;
  return path;
}

/**
 * Tells listeners of changes, in the order of the changes. One that a listener makes waits until all have heard of the
 * one before; calling them at once would give the later listeners the two in the wrong order.
 */
export class Dispatcher {
  #queue: { subscription: Subscription; change: Change }[] = [];
  #held = false;

  /** `change.path` starts at `node`, which has just been changed. */
  report(node: Node, change: Change): void {
    if (node.tree.tooDeep(node)) return;
    node.tree.dialect?.changed(node.raw, { ...change, path: [...change.path] });
    this.#climb(node, change.path, change);
    if (!this.#held) this.#deliver();
  }

  /** Runs `edit`, and calls the listeners only when it is done, so that none can get between its steps. */
  batch(edit: () => void): void {
    const held = this.#held;
    this.#held = true;
    try {
      edit();
    } finally {
      if (!held) this.#deliver();
    }
  }

  /** `trail` is the path from `start`, backwards. */
  #climb(start: Node, trail: Path, change: Change): void {
    for (let node = start; ; ) {
      if (node.subscriptions) this.#collect(node, node.subscriptions, trail, change);
      const { place, raw } = node;
      if (!place) return;
      if (node.shared || place.parent.raw[place.key] !== raw) {
        for (const each of node.places()) {
          for (const key of each.keysOf(raw)) this.#climb(each.parent, [...trail, key], change);
        }
        return;
      }
      trail.push(place.key);
      node = place.parent;
    }
  }

  #collect(node: Node, subscriptions: readonly Subscription[], trail: Path, original: Change): void {
    for (const subscription of subscriptions) {
      const { type, index, oldValue, newValue } = original;
      const path = reversed(trail);
      const change = (
        type === 'splice' ? { type, path, index, oldValue, newValue } : { type, path, oldValue, newValue }
      ) as Change;
      if (subscription.first) subscription.listener(change);
      else if (!subscription.wants || subscription.wants(change, node.raw)) this.#queue.push({ subscription, change });
    }
  }

  /** A listener that throws does not keep the change from the others. The first error goes to whoever made it. */
  #deliver(): void {
    let failure: { error: unknown } | undefined;
    this.#held = true;
    for (let round = 0; this.#queue.length > 0; round++) {
      const due = this.#queue;
      this.#queue = [];
      if (round === LONGEST_CHAIN) {
        failure = { error: codedError('ELIMIT', `listeners changed the data ${round} times in answer to each other`) };
        break;
      }
      for (const { subscription, change } of due) {
        const { listener, active } = subscription;
        try {
          if (active) listener(change);
        } catch (error) {
          failure ??= { error };
        }
      }
    }
    this.#held = false;
    if (failure) throw failure.error;
  }
}
