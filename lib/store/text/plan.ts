// Works out what a delta means for the members of one object or array in the text.
import { align, Match } from '../changes/align.js';
import {
  type ArrayDelta,
  type Delta,
  deltaOf,
  fromOf,
  NEW,
  type ObjectDelta,
  Put,
  type Slot,
} from '../changes/delta.js';
import { diff } from '../changes/diff.js';
import { isComposite, type Json } from '../json.js';
import { parse } from './parse.js';
import { type Members, OPEN_ARRAY, OPEN_OBJECT } from './scan.js';

/** What becomes of the members of one object or array. */
export interface Plan {
  /** The changes to members that it had, by their index. */
  changed: Map<number, Delta>;
  /** Only if members come, go or move: for each member to be, its index before or NEW. */
  sources?: number[];
  /** The new members, in order. */
  added: { key?: string; value: Json }[];
}

function valueOfMember(members: Members, index: number): Json {
  return parse(members.text.subarray(members.value(index), members.end(index)), '') as Json;
}

/** A value that replaces a similar one, as after `{ ...old, key }` or `filter`, need only change where it differs. */
export function narrow(members: Members, index: number, put: Put): Delta | undefined {
  const first = members.text[members.value(index)];
  const opener = first === OPEN_ARRAY || first === OPEN_OBJECT ? first : undefined;
  const wanted = isComposite(put.value) ? (Array.isArray(put.value) ? OPEN_ARRAY : OPEN_OBJECT) : undefined;
  return opener === wanted ? diff(valueOfMember(members, index), put.value) : put;
}

export function planObject(members: Members, delta: ObjectDelta): Plan {
  const plan: Plan = { changed: new Map(), added: [] };
  const removed = new Set<number>();
  for (const [key, inner] of delta) {
    const indexes = members.named(key);
    if (inner instanceof Put && inner.value === undefined) for (const index of indexes) removed.add(index);
    else if (indexes.length > 0) plan.changed.set(indexes.at(-1) as number, inner);
    else plan.added.push({ key, value: (inner as Put).value as Json });
  }
  if (removed.size === 0 && plan.added.length === 0) return plan;
  const staying = Array.from({ length: members.count }, (_, index) => index).filter((index) => !removed.has(index));
  return { ...plan, sources: staying.concat(plan.added.map(() => NEW)) };
}

export function planArray(members: Members, delta: ArrayDelta): Plan {
  const { slots } = delta;
  const plan: Plan = { changed: new Map(), added: [] };
  const unmoved = slots.length === delta.rest && slots.every((slot, index) => fromOf(slot) === index);
  const sources = unmoved && slots.filter(putsComposite).length < 2 ? undefined : sourcesOf(members, delta);
  for (let position = 0; position < slots.length; position++) {
    const inner = deltaOf(slots[position] as Slot | number);
    if (!inner) continue;
    const source = sources?.[position] ?? position;
    if (source === NEW) plan.added.push({ value: (inner as Put).value as Json });
    else plan.changed.set(source, inner);
  }
  return sources ? { ...plan, sources } : plan;
}

function putsComposite(slot: Slot | number): boolean {
  const delta = deltaOf(slot);
  return delta instanceof Put && isComposite(delta.value);
}

/** A value that is put in may be one that was taken out elsewhere, and then it keeps its text and its comments. */
function sourcesOf(members: Members, delta: ArrayDelta): number[] {
  const slots = delta.spelledOut(members.count);
  const sources = slots.map(fromOf);
  const stays = new Uint8Array(members.count);
  const positions: number[] = [];
  slots.forEach((slot, position) => {
    if (deltaOf(slot) instanceof Put) positions.push(position);
    else stays[fromOf(slot)] = 1;
  });
  if (positions.length === 0 || !stays.includes(0)) return sources;
  const displaced = [...stays.keys()].filter((index) => !stays[index]);
  const { from, match } = align(
    displaced.map((index) => valueOfMember(members, index)),
    positions.map((position) => (deltaOf(slots[position] as Slot) as Put).value as Json),
  );
  const claimed = new Set<number>();
  const isSure = (at: number): boolean => from[at] !== NEW && (match[at] as number) <= Match.labelled;
  for (const at of positions.keys()) if (isSure(at)) claimed.add(displaced[from[at] as number] as number);
  for (const [at, position] of positions.entries()) {
    if (isSure(at)) sources[position] = displaced[from[at] as number] as number;
    else if (claimed.has(sources[position] as number)) sources[position] = NEW;
  }
  return sources;
}
