// A person may edit the file while a journal is pending. The text that the journal was written against is then gone,
// so each change carries enough to find its place again, or to tell that it has none.
import type { Key, Path } from '../../observe/index.js';
import { type Edit, type Guard, WAS_ABSENT } from '../changes/edit.js';
import { idOf } from '../changes/likeness.js';
import { at, type Composite, isComposite, type Json } from '../json.js';
import { digest } from './digest.js';

const MOST_KEYS = 64;
const LONGEST_STRING = 256;
/** Counting the keys of a large object again at every change would be quadratic. */
const tooWide = new WeakSet<object>();

function sortKeys(_key: string, value: Json): Json {
  if (!isComposite(value) || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)));
}

function digestOf(value: Json | undefined): string {
  if (value === undefined) return WAS_ABSENT;
  return digest(isComposite(value) ? JSON.stringify(value, sortKeys) : JSON.stringify(value));
}

/** What tells an element from its neighbours, and is the same before and after a change below its key `key`. */
function markOf(array: Json[], index: number, key: Key | undefined): string {
  const element = array[index];
  if (!isComposite(element) || Array.isArray(element) || tooWide.has(element)) return `#${array.length}`;
  const entries = Object.entries(element).filter(([name]) => name !== key);
  if (entries.length > MOST_KEYS) {
    tooWide.add(element);
    return `#${array.length}`;
  }
  const isShort = (value: Json): boolean => !isComposite(value) && String(value).length <= LONGEST_STRING;
  const scalars = Object.fromEntries(entries.filter(([, value]) => isShort(value)));
  const id = idOf(scalars);
  return id === undefined ? digestOf(scalars) : digest(id);
}

/** Gives `edit` its guard. `root` is the data just after it. */
export function stamp(edit: Edit, root: Composite): void {
  const guard: Guard = {};
  let value: Json | undefined = root;
  for (const [level, key] of edit.path.entries()) {
    if (typeof key === 'number') guard.via = [...(guard.via ?? []), markOf(value as Json[], key, edit.path[level + 1])];
    value = at(value, key);
  }
  const isPush =
    edit.index !== undefined && edit.before.length === 0 && edit.index + edit.after.length === (value as Json[]).length;
  edit.guard = isPush ? guard : { was: digestOf(edit.before), ...guard };
}

// Searching a long array for each of many changes would be quadratic. Past this, a change counts as having no place.
const MOST_COMPARISONS = 1_000_000;

/** Finds the places of a journal's changes in data that is not what they were made to. */
export class Relocator {
  #budget = MOST_COMPARISONS;
  /** How far the last element that was searched for had moved. The next has most likely moved as far. */
  #shift = 0;

  /** Gives undefined if the place is gone, or no longer holds what the change replaced. */
  relocate(edit: Edit, root: Composite): Edit | undefined {
    const { was, via } = edit.guard ?? {};
    const path: Path = [];
    let value: Json | undefined = root;
    let marks = 0;
    for (const [level, wanted] of edit.path.entries()) {
      let key: Key | undefined = wanted;
      if (typeof wanted === 'number') {
        const [array, mark] = [value, via?.[marks++]];
        if (!Array.isArray(array)) return undefined;
        key = this.#search(wanted, array.length, 1, (index) => markOf(array, index, edit.path[level + 1]) === mark);
        if (key === undefined) return undefined;
      }
      path.push(key);
      value = at(value, key);
    }
    if (edit.index === undefined) return digestOf(value) === was ? { ...edit, path } : undefined;

    const array = value;
    const count = edit.before.length;
    if (!Array.isArray(array)) return undefined;
    if (count === 0)
      return { ...edit, path, index: was === undefined ? array.length : Math.min(edit.index, array.length) };
    const holds = (index: number): boolean => digestOf(array.slice(index, index + count)) === was;
    const index = this.#search(edit.index, array.length - count + 1, count, holds);
    return index === undefined ? undefined : { ...edit, path, index };
  }

  /** `expected` if it fits, or else the only index below `end` that does. */
  #search(expected: number, end: number, cost: number, fits: (index: number) => boolean): number | undefined {
    if (expected < end && fits(expected)) return expected;
    const guess = expected + this.#shift;
    if (guess !== expected && guess >= 0 && guess < end && fits(guess)) return guess;
    if (end * cost > this.#budget) return undefined;
    this.#budget -= Math.max(0, end * cost);
    const [found, rival] = Array.from({ length: end }, (_, index) => index).filter(fits);
    if (found === undefined || rival !== undefined) return undefined;
    this.#shift = found - expected;
    return found;
  }
}
