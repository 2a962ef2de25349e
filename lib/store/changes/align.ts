// Works out which element of an array became which, given only the array before and after.
import { equal } from '../../observe/index.js';
import { isComposite, type Json } from '../json.js';
import { NEW } from './delta.js';
import { idOf, Likeness, labelsOf } from './likeness.js';

/** How much is known of a pair. */
export const Match = {
  equal: 0,
  /** Changed, but it has kept its id. */
  certain: 1,
  /** Changed, but it has kept the strings that no other element had. */
  labelled: 2,
  /** Changed, in the same place, and nothing says that it is another element. */
  likely: 3,
  /** Another value, in the same place. */
  replaced: 4,
} as const;

/** For each element of the later array: its index before or NEW, and how that is known. */
export interface Alignment {
  from: Int32Array;
  match: Uint8Array;
}

// Comparing every pair is quadratic, so it is done only in short stretches.
const MOST_PAIRS = 400;
const AMBIGUOUS = -2;

const range = (start: number, end: number): number[] => Array.from({ length: end - start }, (_, at) => start + at);

export function align(before: readonly Json[], after: readonly Json[]): Alignment {
  return new Aligner(before, after).run();
}

class Aligner {
  readonly from: Int32Array;
  readonly match: Uint8Array;
  readonly #taken: Uint8Array;
  readonly #likeness: Likeness;
  /** The indexes that have no partner yet. */
  #olds: number[] = [];
  #news: number[] = [];

  constructor(
    readonly before: readonly Json[],
    readonly after: readonly Json[],
  ) {
    this.from = new Int32Array(after.length).fill(NEW);
    this.match = new Uint8Array(after.length);
    this.#taken = new Uint8Array(before.length);
    this.#likeness = new Likeness(before);
  }

  run(): Alignment {
    this.#trim();
    if (this.#olds.length === 0 || this.#news.length === 0) return this;
    const middle = this.#news;
    const sameLength = this.before.length === this.after.length;
    this.#pairIdentical();
    if (sameLength) for (const index of middle) this.#pairIfUnmoved(index);
    this.#pairEqual();
    this.#pairUnique((element) => [idOf(element) ?? []].flat(), true);
    this.#pairUnique(labelsOf, false);
    if (sameLength) this.#preferAssignments(middle);
    this.#pairByPlace();
    return this;
  }

  #pair(old: number, next: number, match: number): void {
    this.from[next] = old;
    this.match[next] = match;
    this.#taken[old] = 1;
  }

  #prune(): boolean {
    this.#olds = this.#olds.filter((index) => !this.#taken[index]);
    this.#news = this.#news.filter((index) => this.from[index] === NEW);
    return this.#olds.length > 0 && this.#news.length > 0;
  }

  #trim(): void {
    const { before, after } = this;
    let [start, oldEnd, newEnd] = [0, before.length, after.length];
    for (; start < oldEnd && start < newEnd && equal(before[start], after[start]); start++) {
      this.#pair(start, start, Match.equal);
    }
    while (start < oldEnd && start < newEnd && equal(before[oldEnd - 1], after[newEnd - 1])) {
      this.#pair(--oldEnd, --newEnd, Match.equal);
    }
    this.#olds = range(start, oldEnd);
    this.#news = range(start, newEnd);
  }

  /** Two versions that came from one another share the objects that did not change. */
  #pairIdentical(): void {
    const indexes = new Map<Json | undefined, number>();
    const unmoved = (index: number): boolean =>
      isComposite(this.after[index]) && this.after[index] === this.before[index];
    for (const index of this.#news) if (unmoved(index) && !this.#taken[index]) this.#pair(index, index, Match.equal);
    if (!this.#prune()) return;
    for (const index of this.#olds) if (isComposite(this.before[index])) indexes.set(this.before[index], index);
    for (const index of this.#news) {
      const old = indexes.get(this.after[index]);
      if (old !== undefined && !this.#taken[old]) this.#pair(old, index, Match.equal);
    }
  }

  #pairIfUnmoved(index: number): void {
    if (this.from[index] !== NEW || this.#taken[index]) return;
    if (equal(this.before[index], this.after[index])) this.#pair(index, index, Match.equal);
  }

  #pairEqual(): void {
    if (!this.#prune()) return;
    const waiting = new Map<string, number[]>();
    for (const index of this.#olds.toReversed()) {
      const text = JSON.stringify(this.before[index]);
      if (!waiting.get(text)?.push(index)) waiting.set(text, [index]);
    }
    for (const index of this.#news) {
      const old = waiting.get(JSON.stringify(this.after[index]))?.pop();
      if (old !== undefined) this.#pair(old, index, Match.equal);
    }
  }

  /** Pairs elements by a feature that just one has on each side. */
  #pairUnique(featuresOf: (element: Json | undefined) => string[], decisive: boolean): void {
    if (!this.#prune()) return;
    const owners = (indexes: number[], elements: readonly Json[]): Map<string, number> => {
      const result = new Map<string, number>();
      for (const index of indexes) {
        for (const feature of featuresOf(elements[index])) result.set(feature, result.has(feature) ? AMBIGUOUS : index);
      }
      return result;
    };
    const olds = owners(this.#olds, this.before);
    const judged = new Set<string>();
    for (const [feature, next] of owners(this.#news, this.after)) {
      const old = olds.get(feature) ?? AMBIGUOUS;
      if (old === AMBIGUOUS || next === AMBIGUOUS || this.#taken[old] || this.from[next] !== NEW) continue;
      if (judged.size === judged.add(`${old} ${next}`).size) continue;
      const [a, b] = [this.before[old], this.after[next]];
      if (decisive || (this.#likeness.ownLabels(a).length > 0 && this.#likeness.mayBe(a, b))) {
        this.#pair(old, next, decisive ? Match.certain : Match.labelled);
      }
    }
  }

  /** In a row of counters, one may happen to take the value that another had. The shorter story is the likelier. */
  #preferAssignments(middle: number[]): void {
    const changed = middle.filter((index) => this.from[index] !== index);
    if (changed.some((index) => isComposite(this.before[index]) || isComposite(this.after[index]))) return;
    const sources = middle.map((index) => this.from[index] as number).filter((old) => old !== NEW);
    const moves = sources.filter((old, at) => at > 0 && old < (sources[at - 1] as number)).length;
    if (changed.length >= moves + 2 * (middle.length - sources.length)) return;
    for (const index of changed) this.#pair(index, index, Match.replaced);
  }

  /** Pairs what is left between two neighbours that both sides have. */
  #pairByPlace(): void {
    const { from } = this;
    for (let next = 0; next < from.length; next++) {
      if (from[next] !== NEW) continue;
      const [newStart, oldStart] = [next, next === 0 ? 0 : (from[next - 1] as number) + 1];
      let oldEnd = oldStart;
      while (from[next] === NEW) next++;
      while (this.#taken[oldEnd] === 0) oldEnd++;
      this.#pairStretch(range(oldStart, oldEnd), range(newStart, next));
    }
  }

  #pairStretch(olds: number[], news: number[]): void {
    const mayBe = (old: number, next: number): boolean => this.#likeness.mayBe(this.before[old], this.after[next]);
    if (olds.length === news.length) {
      for (const [at, old] of olds.entries()) {
        const next = news[at] as number;
        this.#pair(old, next, mayBe(old, next) ? Match.likely : Match.replaced);
      }
    } else if (olds.length * news.length <= MOST_PAIRS) {
      for (const old of olds) {
        const [next, rival] = news.filter((each) => mayBe(old, each));
        if (next === undefined || rival !== undefined || olds.some((other) => other !== old && mayBe(other, next)))
          continue;
        this.#pair(old, next, Match.likely);
      }
    }
  }
}
