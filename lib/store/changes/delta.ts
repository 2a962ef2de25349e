// The net effect of many edits, as a tree that has the shape of the data.
import type { Key } from '../../observe/index.js';
import { type Composite, isComposite, type Json } from '../json.js';
import { Draft } from './draft.js';
import { type Edit, type Splice, spliceAll } from './edit.js';

export type Delta = Put | ObjectDelta | ArrayDelta;

/** Another value altogether, or none. */
export class Put {
  #draft: Draft | undefined;
  /** The later edits within the value, with paths from there. */
  amendments: Edit[] | undefined;

  constructor(readonly initial: Json | undefined) {}

  get value(): Json | undefined {
    return this.#draft ? this.#draft.root : this.initial;
  }

  /** Takes in a later edit, which lies `level` steps down its path. */
  amend(edit: Edit, level: number): void {
    this.#draft ??= new Draft(this.initial as Composite);
    const inner = { ...edit, path: edit.path.slice(level) };
    this.#draft.apply(inner);
    this.amendments ??= [];
    this.amendments.push(inner);
  }
}

export class ObjectDelta extends Map<string, Delta> {}

export const NEW = -1;

/** One element of the array as it is now. `from` is its index before, or NEW. */
export interface Slot {
  from: number;
  delta?: Delta | undefined;
  /** A Put that is known to be the element at `from`, and not merely to stand in its place. */
  same?: boolean;
  identity?: Json | undefined;
}

export class ArrayDelta {
  /** A bare number is an untouched element, by its index before. */
  slots: (Slot | number)[] = [];
  /** The elements from this index on follow the slots, untouched. So no length need be known to make a delta. */
  rest = 0;

  /** All the slots, for an array that had `length` elements. */
  spelledOut(length: number): (Slot | number)[] {
    this.reach(this.slots.length + length - this.rest);
    return this.slots;
  }

  reach(count: number): void {
    while (this.slots.length < count) this.slots.push(this.rest++);
  }
}

export const fromOf = (slot: Slot | number): number => (typeof slot === 'number' ? slot : slot.from);
export const deltaOf = (slot: Slot | number): Delta | undefined => (typeof slot === 'number' ? undefined : slot.delta);

/** Whether the slot holds the element that was at `from`, changed or not. */
export const isKept = (slot: Slot | number): boolean =>
  typeof slot === 'number' || !(slot.delta instanceof Put) || slot.same === true;

/** For each array, where the objects that left it had been. */
type Departures = Map<ArrayDelta, Map<Json, number>>;

export function compose(edits: readonly Edit[]): Delta | undefined {
  const top = new ObjectDelta();
  const departures: Departures = new Map();
  for (const edit of edits) add(top, edit, departures);
  for (const [array, departed] of departures) recogniseReturns(array, departed);
  return top.get('');
}

function add(top: ObjectDelta, edit: Edit, departures: Departures): void {
  const { path } = edit;
  const last = edit.index === undefined ? path.length - 1 : path.length;
  let delta: Delta = top;
  for (let level = 0; level <= last; level++) {
    const isArray = level === path.length || typeof path[level] === 'number';
    delta = descend(delta as ObjectDelta | ArrayDelta, level === 0 ? '' : (path[level - 1] as Key), isArray);
    if (!(delta instanceof Put)) continue;
    delta.amend(edit, level);
    return;
  }
  if (edit.index === undefined) (delta as ObjectDelta).set(path[last] as string, new Put(edit.after));
  else addSplice(delta as ArrayDelta, edit, departures);
}

function descend(parent: ObjectDelta | ArrayDelta, key: Key, isArray: boolean): Delta {
  const make = (): Delta => (isArray ? new ArrayDelta() : new ObjectDelta());
  if (parent instanceof ObjectDelta) {
    if (!parent.has(key as string)) parent.set(key as string, make());
    return parent.get(key as string) as Delta;
  }
  parent.reach((key as number) + 1);
  const known = parent.slots[key as number] as Slot | number;
  const slot = typeof known === 'number' ? { from: known, delta: make() } : known;
  parent.slots[key as number] = slot;
  return slot.delta as Delta;
}

function addSplice(array: ArrayDelta, edit: Splice, departures: Departures): void {
  const { index, before, after, leaving = [], arriving = [] } = edit;
  array.reach(index + before.length);
  const removed = array.slots.slice(index, index + before.length);

  // What one splice takes out and puts in again has only moved, as in a sort.
  const offsets = new Map<Json | undefined, number[]>();
  for (let offset = leaving.length - 1; offset >= 0; offset--) {
    const known = offsets.get(leaving[offset]);
    if (known) known.push(offset);
    else offsets.set(leaving[offset], [offset]);
  }
  const isAssignment = before.length === 1 && after.length === 1;
  const inserted = after.map((value, offset): Slot | number => {
    const identity = arriving[offset];
    const was = offsets.get(identity)?.pop();
    if (was !== undefined) return removed[was] as Slot | number;
    return { from: isAssignment ? fromOf(removed[0] as Slot | number) : NEW, delta: new Put(value), identity };
  });
  spliceAll(array.slots, index, before.length, inserted);

  for (const [identity, left] of offsets) {
    const slot = removed[left[0] ?? -1];
    if (slot === undefined || !isComposite(identity) || !isKept(slot)) continue;
    if (!departures.has(array)) departures.set(array, new Map());
    departures.get(array)?.set(identity, fromOf(slot));
  }
}

/** An object that left an array and came back, as in a swap, is still the same element. */
function recogniseReturns(array: ArrayDelta, departed: Map<Json, number>): void {
  const claimed = new Set<number>();
  const slots = array.slots.filter((slot) => !isKept(slot)) as Slot[];
  for (const slot of slots) {
    const from = departed.get(slot.identity as Json);
    if (from === undefined || claimed.has(from)) continue;
    claimed.add(from);
    Object.assign(slot, { from, same: true });
  }
  for (const slot of slots) if (!slot.same && claimed.has(slot.from)) slot.from = NEW;
}
