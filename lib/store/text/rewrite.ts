// Makes a change to a text, and keeps every byte that the change does not touch.
import { type ArrayDelta, type Delta, NEW, ObjectDelta, Put } from '../changes/delta.js';
import type { Json } from '../json.js';
import { type Habits, habitsOf } from './gaps.js';
import { spellingsIn } from './numbers.js';
import { Output } from './output.js';
import { narrow, type Plan, planArray, planObject } from './plan.js';
import { rearrange } from './rearrange.js';
import { type Layout, Members, skipBlank } from './scan.js';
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
export function rewrite({ text, layout, compact }: Document, delta: Delta, spare?: Buffer): Document {
  const root = new Members(text, skipBlank(text, 0), layout);
  const style = compact ? COMPACT : styleOf(text, root.open);
  const rewriter = new Rewriter(text, { ...style, spellingOf: spellingsIn(text) });
  const { output } = rewriter;
  output.copy(0, root.open);
  const next = rewriter.container(root, delta as ObjectDelta | ArrayDelta, topLevel(compact));
  output.copy(root.close + 1, text.length);
  // The last member may have gone, and with it the only sign that the file is written with no white space.
  return {
    text: output.finish(spare),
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

class Rewriter {
  readonly output: Output;

  constructor(
    readonly text: Buffer,
    readonly style: Style,
  ) {
    this.output = new Output(text);
  }

  /** Returns the new layout. */
  container(members: Members, delta: ObjectDelta | ArrayDelta, around: Setting): Layout {
    const habits = habitsOf(members, this.style, around);
    const plan = delta instanceof ObjectDelta ? planObject(members, delta) : planArray(members, delta);
    return plan.sources
      ? this.#rearranged(members, plan, plan.sources, habits)
      : this.#inPlace(members, plan.changed, habits);
  }

  #rearranged(members: Members, { changed, added }: Plan, sources: number[], habits: Habits): Layout {
    const { output, style } = this;
    const offsets = new Int32Array(3 * sources.length);
    const inner = new Map<number, Layout>();
    const origin = output.length;
    const newcomers = added.values();
    rearrange(members, sources, habits, style.newline, output, (position) => {
      const source = sources[position] as number;
      const newcomer = source === NEW ? newcomers.next().value : undefined;
      offsets[3 * position] = output.length - origin;
      if (!newcomer) output.copy(members.start(source), members.value(source));
      else if (newcomer.key !== undefined) output.write(JSON.stringify(newcomer.key) + style.colon);
      offsets[3 * position + 1] = output.length - origin;
      if (newcomer) output.write(render(newcomer.value, style, habits));
      else remember(inner, position, this.#value(members, source, changed.get(source), habits));
      offsets[3 * position + 2] = output.length - origin;
    });
    return { offsets, close: output.length - origin - 1, inner };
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
      inner.delete(index);
      remember(inner, index, this.#value(members, index, changed.get(index), habits));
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

function remember(layouts: Map<number, Layout>, index: number, layout: Layout | undefined): void {
  if (layout && layout.close >= LEAST_TO_REMEMBER) layouts.set(index, layout);
}
