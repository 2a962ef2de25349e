// Makes edits to the live data, through its proxies, so that references stay with their objects and listeners hear.
import { equal, isShared, type Key, rawOf, spliceItems } from '../observe/index.js';
import type { Edit } from './changes/edit.js';
import { type Composite, clone, isComposite, type Json, type JsonObject } from './json.js';

/** The very object where it is still what the edit wants, for someone may have a reference to it. */
function original<T extends Json | undefined>(wanted: T, object: Json | undefined): T {
  return isComposite(wanted) && equal(wanted, object) ? (object as T) : clone(wanted);
}

function assign(parent: Composite, key: Key, value: Json | undefined): void {
  if (value === undefined) delete (parent as JsonObject)[key];
  else Object.defineProperty(parent, key, { value, writable: true, enumerable: true, configurable: true });
}

/** An object that is held in two places must not change in both, and a frozen one cannot change at all. */
function editable(parent: Composite, key: Key): Composite {
  const child = (parent as JsonObject)[key] as Composite;
  if (child !== rawOf(child) && Object.isExtensible(child) && !isShared(child)) return child;
  assign(parent, key, clone(rawOf(child)));
  return (parent as JsonObject)[key] as Composite;
}

export function applyLive(root: Composite, edit: Edit): void {
  const { path } = edit;
  if (edit.index === undefined) {
    const parent = path.slice(0, -1).reduce(editable, root);
    assign(parent, path.at(-1) as Key, original(edit.after, edit.arriving));
    return;
  }
  const array = path.reduce(editable, root) as Json[];
  const items = edit.after.map((item, offset) => original(item, edit.arriving?.[offset]));
  if (edit.before.length === 1 && items.length === 1) assign(array, edit.index, items[0]);
  else spliceItems(array, edit.index, edit.before.length, items);
}
