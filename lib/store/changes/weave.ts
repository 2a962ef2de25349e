// The order of a merged array.
import { type Delta, NEW } from './delta.js';

/** An element of a merged array: its index on each side or NEW, and how each side's version of it has to change. */
export interface Entry {
  ours: number;
  theirs: number;
  fromOurs?: Delta | undefined;
  fromTheirs?: Delta | undefined;
}

export function isInOrder(indexes: Iterable<number>): boolean {
  let last = NEW;
  for (const index of indexes) {
    if (index === NEW) continue;
    if (index < last) return false;
    last = index;
  }
  return true;
}

/**
 * Keeps the order of `leading`, which is that of `side`, and works in the entries that only `other` has. Each goes
 * after the shared entry that it followed, and those that came last stay last.
 */
export function weave(leading: Entry[], other: Entry[], side: 'ours' | 'theirs'): Entry[] {
  const followers = new Map<Entry | undefined, Entry[]>();
  let anchor: Entry | undefined;
  let run: Entry[] = [];
  for (const entry of other) {
    if (entry[side] === NEW) {
      run.push(entry);
      continue;
    }
    if (run.length > 0) {
      followers.set(anchor, run);
      run = [];
    }
    anchor = entry;
  }
  const result = followers.get(undefined) ?? [];
  for (const entry of leading) {
    result.push(entry);
    for (const follower of followers.get(entry) ?? []) result.push(follower);
  }
  return result.concat(run);
}
