import { codedError } from '../base/index.js';
import type { Change, Subscription } from './listeners.js';
import type { Node } from './node.js';
import type { Key, Path } from './values.js';

const LONGEST_CHAIN = 1000;

// Both of these are linked lists, because growing arrays made up a third of the cost of a write.

/** The way down from a node to the one that changed. */
type Trail = { key: Key; rest: Trail; length: number } | undefined;

interface Delivery {
  subscription: Subscription;
  change: Change;
  next: Delivery | undefined;
}

function prepend(key: Key, rest: Trail): Trail {
  return { key, rest, length: (rest?.length ?? 0) + 1 };
}

/** A copy of `change`, for a listener at the start of `trail`. */
function seenFrom(trail: Trail, change: Change): Change {
  const path: Path = new Array((trail?.length ?? 0) + change.path.length);
  let level = 0;
  for (let step = trail; step; step = step.rest) path[level++] = step.key;
  const { type, index, oldValue, newValue } = change;
  if (type === 'splice') return { type, path, index, oldValue, newValue };
  path[level] = change.path[0] as Key;
  return { type, path, oldValue, newValue };
}

/**
 * Tells listeners of changes, in the order of the changes. One that a listener makes waits until all have heard of the
 * one before; calling them at once would give the later listeners the two in the wrong order.
 */
export class Dispatcher {
  #first: Delivery | undefined;
  #last: Delivery | undefined;
  #held = false;

  /** `change.path` starts at `node`, which has just been changed. */
  report(node: Node, change: Change): void {
    if (node.tree.tooDeep(node)) return;
    node.tree.dialect?.changed(node.raw, change);
    this.#climb(node, undefined, change);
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

  #climb(start: Node, below: Trail, change: Change): void {
    for (let node = start, trail = below; ; ) {
      if (node.subscriptions) this.#collect(node, node.subscriptions, trail, change);
      const { place, raw } = node;
      if (!place) return;
      if (node.shared || place.parent.raw[place.key] !== raw) {
        for (const each of node.places()) {
          for (const key of each.keysOf(raw)) this.#climb(each.parent, prepend(key, trail), change);
        }
        return;
      }
      trail = prepend(place.key, trail);
      node = place.parent;
    }
  }

  #collect(node: Node, subscriptions: readonly Subscription[], trail: Trail, original: Change): void {
    for (const subscription of subscriptions) {
      const change = seenFrom(trail, original);
      if (subscription.first) subscription.listener(change);
      else if (!subscription.wants || subscription.wants(change, node.raw)) {
        const delivery = { subscription, change, next: undefined };
        if (this.#last) this.#last.next = delivery;
        else this.#first = delivery;
        this.#last = delivery;
      }
    }
  }

  /** A listener that throws does not keep the change from the others. The first error goes to whoever made it. */
  #deliver(): void {
    let failure: { error: unknown } | undefined;
    this.#held = true;
    for (let round = 0; this.#first; round++) {
      let due: Delivery | undefined = this.#first;
      this.#first = undefined;
      this.#last = undefined;
      if (round === LONGEST_CHAIN) {
        failure = { error: codedError('ELIMIT', `listeners changed the data ${round} times in answer to each other`) };
        break;
      }
      for (; due; due = due.next) {
        const { listener, active } = due.subscription;
        try {
          if (active) listener(due.change);
        } catch (error) {
          failure ??= { error };
        }
      }
    }
    this.#held = false;
    if (failure) throw failure.error;
  }
}
