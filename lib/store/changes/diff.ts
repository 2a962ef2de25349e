// From two values to a delta, and from a delta back to edits.
import type { Path } from '../../observe/index.js';
import { at, type Json, type JsonObject, sameKind } from '../json.js';
import { align, Match } from './align.js';
import { ArrayDelta, type Delta, deltaOf, fromOf, NEW, ObjectDelta, Put, type Slot } from './delta.js';
import { type Edit, keyEdit, splice } from './edit.js';

/** Gives undefined if there is no difference. The order of keys is none. */
export function diff(before: Json | undefined, after: Json | undefined): Delta | undefined {
  if (before === after) return undefined;
  if (!sameKind(before, after)) return new Put(after);
  if (Array.isArray(before)) return diffArrays(before, after as Json[]);
  const delta = diffObjects(before as JsonObject, after as JsonObject);
  return delta.size > 0 ? delta : undefined;
}

export function diffObjects(before: JsonObject, after: JsonObject, except?: ObjectDelta): ObjectDelta {
  const delta = new ObjectDelta();
  for (const key of Object.keys(before)) {
    if (!Object.hasOwn(after, key) && !except?.has(key)) delta.set(key, new Put(undefined));
  }
  for (const key of Object.keys(after)) {
    const inner = except?.has(key) ? undefined : diff(at(before, key), after[key]);
    if (inner) delta.set(key, inner);
  }
  return delta;
}

function diffArrays(before: Json[], after: Json[]): ArrayDelta | undefined {
  const { from, match } = align(before, after);
  const slots = after.map((value, index) => {
    const old = from[index] as number;
    if (old === NEW || match[index] === Match.replaced) return slotOf(old, new Put(value));
    return slotOf(old, match[index] === Match.equal ? undefined : diff(before[old], value));
  });
  return arrayDelta(slots, before.length);
}

export function slotOf(from: number, delta: Delta | undefined): Slot | number {
  return delta ? { from, delta } : from;
}

/** Gives undefined if the slots leave an array of `length` elements as it was. */
export function arrayDelta(slots: (Slot | number)[], length: number): ArrayDelta | undefined {
  if (slots.length === length && slots.every((slot, index) => slot === index)) return undefined;
  return Object.assign(new ArrayDelta(), { slots, rest: length });
}

/** The edits that make the change `delta` to `value`, which is at `path`. */
export function editsOf(
  delta: Delta | undefined,
  value: Json | undefined,
  path: Path = [],
  edits: Edit[] = [],
): Edit[] {
  if (delta instanceof Put) {
    edits.push(keyEdit(path, value, delta.value));
  } else if (delta instanceof ObjectDelta) {
    for (const [key, inner] of delta) editsOf(inner, at(value, key), [...path, key], edits);
  } else if (delta) {
    const array = value as Json[];
    const slots = delta.spelledOut(array.length);
    addSplices(slots, array, path, edits);
    for (const [index, slot] of slots.entries()) {
      const inner = deltaOf(slot);
      if (inner && !(inner instanceof Put)) editsOf(inner, array[fromOf(slot)], [...path, index], edits);
    }
  }
  return edits;
}

// Each splice that changes the length moves all that follows, so very many are dearer than one that spans them.
const MOST_SPLICES = 200;

/** The elements from `start` to `end` of the old array give way to the slots from `first` to `last`. */
type Stretch = [start: number, end: number, first: number, last: number];

function addSplices(slots: (Slot | number)[], array: Json[], path: Path, edits: Edit[]): void {
  const sourceOf = (slot: Slot | number): number => (deltaOf(slot) instanceof Put ? NEW : fromOf(slot));
  const sources = [...slots.map(sourceOf), array.length];
  const stretches = stretchesOf(sources);
  const resizing = stretches.filter(([start, end, first, last]) => end - start !== last - first);
  if (resizing.length > MOST_SPLICES) {
    const [[start, , first], [, end, , last]] = [stretches[0], stretches.at(-1)] as [Stretch, Stretch];
    stretches.splice(0, Infinity, [start, end, first, last]);
  }
  const valueIn = (slot: Slot | number): Json =>
    (sourceOf(slot) === NEW ? (deltaOf(slot) as Put).value : array[fromOf(slot)]) as Json;
  for (const [start, end, first, last] of stretches) {
    edits.push(splice(path, first, array.slice(start, end), slots.slice(first, last).map(valueIn)));
  }
}

/** Splits at each element that no other has moved past. So whatever has moved leaves and arrives in one stretch. */
function stretchesOf(sources: number[]): Stretch[] {
  const leastLater = new Float64Array(sources.length + 1).fill(Infinity);
  for (let index = sources.length - 1; index >= 0; index--) {
    const source = sources[index] as number;
    leastLater[index] = Math.min(leastLater[index + 1] as number, source === NEW ? Infinity : source);
  }
  const stretches: Stretch[] = [];
  let [start, first, greatest] = [0, 0, NEW];
  for (const [index, source] of sources.entries()) {
    if (source <= greatest) continue;
    greatest = source;
    if (source !== leastLater[index]) continue;
    if (start < source || first < index) stretches.push([start, source, first, index]);
    [start, first] = [source + 1, index + 1];
  }
  return stretches;
}
