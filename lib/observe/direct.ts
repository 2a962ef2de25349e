// For a layer that works out its own edits.
import { splice } from './edits.js';
import { observedNode } from './proxies.js';

/** Runs `edit`, and calls the ordinary listeners only when it is done. */
export function batch(proxy: object, edit: () => void): void {
  observedNode(proxy).tree.dispatcher.batch(edit);
}

/** Whether the object is held in more than one place. */
export function isShared(proxy: object): boolean {
  return observedNode(proxy).shared;
}

/** One splice of any number of items, without `admit`. They must be plain data, and may be elements of the array. */
export function spliceItems(proxy: unknown[], index: number, count: number, items: unknown[]): void {
  splice(observedNode(proxy), index, count, items);
}
