import { type Container, equal, type Key } from '../../observe/index.js';
import { store } from './merge.js';
import { getMetadata, metadataNames, own, sameKind, setMetadata } from './metadata.js';

/** Three plain versions of one value: the file as last seen, the data now, and the file now. */
export interface Versions<T = unknown> {
  base: T;
  ours: T;
  theirs: T;
}

/** Brings into `target` what others have changed in the file. Where both sides changed one place, ours stands. */
export function reconcile(target: Container, { base, ours, theirs }: Versions<Container>, removeKeys: boolean): void {
  for (const name of new Set([...metadataNames(base), ...metadataNames(theirs)])) {
    const comments = getMetadata(theirs, name);
    if (!equal(getMetadata(base, name), comments)) setMetadata(target, name, comments);
  }
  if (Array.isArray(target)) {
    reconcileArray(target, { base, ours, theirs } as unknown as Versions<unknown[]>, removeKeys);
    return;
  }
  for (const key of new Set([...Object.keys(theirs), ...Object.keys(base)])) {
    reconcileKey(target, key, { base: own(base, key), ours: own(ours, key), theirs: own(theirs, key) }, removeKeys);
  }
}

function reconcileArray(
  target: Container & unknown[],
  { base, ours, theirs }: Versions<unknown[]>,
  removeKeys: boolean,
): void {
  const kept = (version: unknown[], index: number) => equal(base[index], version[index]);
  if (base.every((_, index) => kept(theirs, index)) && ours.length < base.length) {
    for (const item of theirs.slice(base.length)) target.push(item);
    return;
  }
  // Where both have changed an index, it need not mean the same element to both, so ours stands.
  if (ours.length < base.length || base.some((_, index) => !kept(ours, index) && !kept(theirs, index))) return;
  if (equal(base, theirs)) return;
  // What we have appended goes after theirs, so that the file only grows at its end for a third writer too.
  const appended = target.splice(base.length);
  for (const [index, value] of theirs.entries()) {
    if (index >= base.length) target.push(value);
    else if (kept(ours, index))
      reconcileKey(target, index, { base: base[index], ours: ours[index], theirs: value }, removeKeys);
  }
  if (removeKeys) target.length = theirs.length;
  for (const item of appended) target.push(item);
}

function reconcileKey(target: Container, key: Key, { base, ours, theirs }: Versions, removeKeys: boolean): void {
  const present = own(target, key);
  if (sameKind(present, theirs) && sameKind(ours, theirs)) {
    const empty = Array.isArray(theirs) ? [] : {};
    const start = sameKind(base, theirs) ? base : equal(ours, theirs) ? ours : empty;
    reconcile(present, { base: start as Container, ours, theirs: theirs as Container }, removeKeys);
  } else if (equal(base, ours) && !equal(ours, theirs)) {
    if (theirs !== undefined) store(target, key, theirs);
    else if (removeKeys) delete target[key];
  }
}
