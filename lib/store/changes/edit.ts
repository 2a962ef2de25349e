// One change to the data, with all that is needed to repeat it, undo it or write it down.
import type { Change, Path } from '../../observe/index.js';
import { at, clone, isComposite, type Json } from '../json.js';

interface Common {
  path: Path;
  /** The transaction that made it. */
  author?: object | undefined;
  /** For the journal: see `stamp`. */
  guard?: Guard;
}

/** What an edit expects to find, as short hashes. */
export interface Guard {
  /** What it replaces. Absent for a push. */
  was?: string;
  /** The element at each array index of the path. */
  via?: string[];
}

/** The `was` of a key that did not exist: the digest of no text. */
export const WAS_ABSENT = 'e3b0c44298fc1c14';

/** Sets or deletes a key of an object. `undefined` stands for no such key. */
export interface KeyEdit extends Common {
  index?: undefined;
  before: Json | undefined;
  after: Json | undefined;
  /** The very object that `before` is a copy of, and likewise for `after`. */
  leaving?: Json | undefined;
  arriving?: Json | undefined;
}

/** Replaces elements of the array at `path`. In an edit that was read from a journal, `before` has only its length. */
export interface Splice extends Common {
  index: number;
  before: Json[];
  after: Json[];
  /** The very elements that `before` holds copies of, and likewise for `after`. They tell a move from a new element. */
  leaving?: Json[] | undefined;
  arriving?: Json[] | undefined;
}

/** `before` and `after` are private copies, and never change. */
export type Edit = KeyEdit | Splice;

export function keyEdit(path: Path, leaving: Json | undefined, arriving: Json | undefined): KeyEdit {
  return { path, before: clone(leaving), after: clone(arriving), leaving, arriving };
}

export function splice(path: Path, index: number, leaving: Json[], arriving: Json[]): Splice {
  return { path, index, before: clone(leaving), after: clone(arriving), leaving, arriving };
}

export function editOf({ type, path, index, oldValue, newValue }: Change): Edit {
  if (type === 'splice') return splice(path, index, [...oldValue] as Json[], [...newValue] as Json[]);
  const key = path.at(-1);
  if (typeof key === 'number') return splice(path.slice(0, -1), key, [oldValue as Json], [newValue as Json]);
  return keyEdit(path, oldValue as Json | undefined, newValue as Json | undefined);
}

/** A journal's edit with the values that it replaces in `root`. Gives undefined if there is no such place. */
export function placedIn(root: Json, edit: Edit): Edit | undefined {
  const { path, index } = edit;
  let value: Json | undefined = root;
  for (const key of path) {
    if (!isComposite(value) || Array.isArray(value) !== (typeof key === 'number')) return undefined;
    value = at(value, key);
  }
  if (index === undefined) return keyEdit(path, value, clone(edit.after));
  const end = index + edit.before.length;
  if (!Array.isArray(value) || end > value.length) return undefined;
  return splice(path, index, value.slice(index, end), clone(edit.after));
}

export function inverse({ path, index, before, after, leaving, arriving }: Edit): Edit {
  return { path, index, before: after, after: before, leaving: arriving, arriving: leaving } as Edit;
}

/** `Array.prototype.splice` for any number of items. Spreading them into arguments would overflow the stack. */
export function spliceAll<T>(array: T[], index: number, count: number, items: readonly T[]): T[] {
  if (items.length <= 1000) return array.splice(index, count, ...items);
  const tail = array.splice(index + count);
  const removed = array.splice(index);
  for (const item of items) array.push(item);
  for (const item of tail) array.push(item);
  return removed;
}
