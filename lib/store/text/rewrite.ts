// Makes a change to a text, and keeps every byte that the change does not touch.
import { align, Match } from '../changes/align.js';
import { type ArrayDelta, type Delta, deltaOf, fromOf, NEW, ObjectDelta, Put, type Slot } from '../changes/delta.js';
import { diff } from '../changes/diff.js';
import { isComposite, type Json } from '../json.js';
import { type Habits, habitsOf } from './gaps.js';
import { Output } from './output.js';
import { parse } from './parse.js';
import { rearrange } from './rearrange.js';
import { type Layout, Members, OPEN_ARRAY, OPEN_OBJECT, skipBlank } from './scan.js';
import { COMPACT, render, type Setting, type Style, styleOf } from './style.js';

/** Valid text with an object or array in it, and what is known of that one's layout. */
export interface Document {
  text: Buffer;
  layout?: Layout | undefined;
  /** Add no white space, where the text is too empty to show a style. */
  compact?: boolean | undefined;
}

// A layout is worth keeping only where scanning again would take a while.
const LEAST_TO_REMEMBER = 4096;

/** `delta` is a change within the top-level value, which is never replaced as a whole. */
export function rewrite({ text, layout, compact }: Document, delta: Delta): Document {
  const root = new Members(text, skipBlank(text, 0), layout);
  const rewriter = new Rewriter(text, compact ? COMPACT : styleOf(text, root.open));
  const { output } = rewriter;
  output.copy(0, root.open);
  const next = rewriter.container(root, delta as ObjectDelta | ArrayDelta, topLevel(compact));
  output.copy(root.close + 1, text.length);
  // The last member may have gone, and with it the only sign that the file is written with no white space.
  return {
    text: output.finish(),
    layout: next,
    compact: compact || (output.length === 2 && !/\s/.test(text.toString())),
  };
}

/** A first text for a file that has no value. Comments that it has stay above the value. */
export function withValue(blank: Buffer, value: Json, compact: boolean): Document {
  const style = compact ? COMPACT : styleOf(blank, blank.length);
  const comments = blank.toString().trimEnd();
  const above = comments === '' ? '' : comments + style.newline;
  return {
    text: Buffer.from(above + render(value, style, topLevel(compact)) + (compact ? '' : style.newline)),
    compact,
  };
}

const topLevel = (compact?: boolean): Setting => ({ indent: compact ? undefined : '', trailingComma: false });

/** What becomes of the members of one object or array. */
interface Plan {
  /** The changes to members that it had, by their index. */
  changed: Map<number, Delta>;
  /** Only if members come, go or move: for each member to be, its index before or NEW. */
  sources?: number[];
  /** The new members, in order. */
  added: { key?: string; value: Json }[];
}

class Rewriter {
  readonly output: Output;

  constructor(
    readonly text: Buffer,
    readonly style: Style,
  ) {
    this.output = new Output(text);
  }

  /** Returns the new layout, where that is cheap to tell. */
  container(members: Members, delta: ObjectDelta | ArrayDelta, around: Setting): Layout | undefined {
    const { output, style } = this;
    const habits = habitsOf(members, style, around);
    const { changed, sources, added } =
      delta instanceof ObjectDelta ? planObject(members, delta) : planArray(members, delta);
    if (!sources) return this.#inPlace(members, changed, habits);
    const newcomers = added.values();
    rearrange(members, sources, habits, style.newline, output, (position) => {
      const source = sources[position] as number;
      if (source === NEW) {
        const { key, value } = newcomers.next().value as Plan['added'][number];
        output.write((key === undefined ? '' : JSON.stringify(key) + style.colon) + render(value, style, habits));
      } else {
        output.copy(members.start(source), members.value(source));
        this.#value(members, source, changed.get(source), habits);
      }
    });
    return undefined;
  }

  #inPlace(members: Members, changed: Map<number, Delta>, habits: Habits): Layout {
    const { output } = this;
    const offsets = members.layout.offsets.slice();
    const inner = new Map(members.layout.inner);
    const origin = output.length;
    let [copied, shifted, growth] = [members.open, 0, 0];
    const shiftUpTo = (end: number): void => {
      if (growth !== 0) for (let at = shifted; at < end; at++) offsets[at] = (offsets[at] as number) + growth;
      shifted = end;
    };
    for (const index of Int32Array.from(changed.keys()).sort()) {
      output.copy(copied, members.value(index));
      const layout = this.#value(members, index, changed.get(index), habits);
      if (layout && layout.close >= LEAST_TO_REMEMBER) inner.set(index, layout);
      else inner.delete(index);
      copied = members.end(index);
      shiftUpTo(3 * index + 2);
      growth = output.length - origin - (copied - members.open);
    }
    shiftUpTo(offsets.length);
    output.copy(copied, members.close + 1);
    return { offsets, close: members.layout.close + growth, keys: members.layout.keys, inner };
  }

  #value(members: Members, index: number, wanted: Delta | undefined, setting: Setting): Layout | undefined {
    const start = members.value(index);
    const delta = wanted instanceof Put ? narrow(members, index, wanted) : wanted;
    const layout = members.layout.inner.get(index);
    if (delta && !(delta instanceof Put)) return this.container(new Members(this.text, start, layout), delta, setting);
    if (delta) this.output.write(render(delta.value as Json, this.style, setting));
    else this.output.copy(start, members.end(index));
    return delta ? undefined : layout;
  }
}

function valueOfMember(members: Members, index: number): Json {
  return parse(members.text.subarray(members.value(index), members.end(index)), '') as Json;
}

/** A value that replaces a similar one, as after `{ ...old, key }` or `filter`, need only change where it differs. */
function narrow(members: Members, index: number, put: Put): Delta | undefined {
  const first = members.text[members.value(index)];
  const opener = first === OPEN_ARRAY || first === OPEN_OBJECT ? first : undefined;
  const wanted = isComposite(put.value) ? (Array.isArray(put.value) ? OPEN_ARRAY : OPEN_OBJECT) : undefined;
  return opener === wanted ? diff(valueOfMember(members, index), put.value) : put;
}

function planObject(members: Members, delta: ObjectDelta): Plan {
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

function planArray(members: Members, delta: ArrayDelta): Plan {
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
  for (const [position, slot] of slots.entries()) {
    if (deltaOf(slot) instanceof Put) positions.push(position);
    else stays[fromOf(slot)] = 1;
  }
  const displaced = positions.length > 0 ? [...stays.keys()].filter((index) => !stays[index]) : [];
  if (displaced.length === 0) return sources;
  const { from, match } = align(
    displaced.map((index) => valueOfMember(members, index)),
    positions.map((position) => (deltaOf(slots[position] as Slot) as Put).value as Json),
  );
  const claimed = new Set<number>();
  const isSure = (at: number): boolean => from[at] !== NEW && (match[at] as number) <= Match.certain;
  for (const at of positions.keys()) if (isSure(at)) claimed.add(displaced[from[at] as number] as number);
  for (const [at, position] of positions.entries()) {
    if (isSure(at)) sources[position] = displaced[from[at] as number] as number;
    else if (claimed.has(sources[position] as number)) sources[position] = NEW;
  }
  return sources;
}
