// Joins our unsaved changes with what someone else has saved meanwhile.
import { equal, type Path } from '../../observe/index.js';
import { at, type Composite, clone, isComposite, type Json, type JsonObject, sameKind } from '../json.js';
import { type Alignment, align, Match } from './align.js';
import { ArrayDelta, compose, type Delta, deltaOf, fromOf, isKept, NEW, ObjectDelta, Put, type Slot } from './delta.js';
import { arrayDelta, diff, diffObjects, editsOf, slotOf } from './diff.js';
import type { Edit } from './edit.js';
import { toldAlignment } from './told.js';
import { type Entry, isInOrder, weave } from './weave.js';

/** Two writers changed one place, and one of the changes had to go. */
export interface Conflict {
  /** The place, with array indexes as they were in this store. */
  path: (string | number)[];
  /** The value that stands, or `undefined` for none. */
  value: unknown;
  /** The value that lost. */
  replaced: unknown;
  /** Whose change stands. */
  kept: 'ours' | 'theirs';
}

export interface Merged {
  /** What is left for us to save, on top of theirs. */
  outgoing: Edit[];
  /** What our data lacks. */
  incoming: Edit[];
  conflicts: Conflict[];
}

/** One place in the three versions. */
interface Versions<T = Json | undefined> {
  base: T;
  ours: T;
  theirs: T;
  /** What they did, where that is known. */
  told?: Delta | undefined;
}

/** The ways from each side to the merged value. */
interface Ways {
  fromTheirs?: Delta | undefined;
  fromOurs?: Delta | undefined;
}

/** `edits` are those that made `ours` of `base`. Changes none of its arguments. */
export function merge(versions: Versions<Composite>, edits: readonly Edit[]): Merged {
  const merger = new Merger();
  const { fromTheirs, fromOurs } = merger.value(versions, compose(edits), []);
  const { conflicts } = merger;
  return { outgoing: editsOf(fromTheirs, versions.theirs), incoming: editsOf(fromOurs, versions.ours), conflicts };
}

const isEmpty = (value: Json | undefined): boolean => isComposite(value) && Object.keys(value).length === 0;

class Merger {
  readonly conflicts: Conflict[] = [];

  value(versions: Versions, delta: Delta | undefined, path: Path): Ways {
    const { base, ours, theirs } = versions;
    if (!delta) return { fromOurs: diff(ours, theirs) };
    if (delta instanceof Put && base === undefined && isEmpty(delta.initial) && sameKind(delta.initial, theirs)) {
      // Both made the place, as `list ??= []` does, and what we then did is a change within it.
      return this.value({ base: delta.initial, ours, theirs }, compose(delta.amendments ?? []), path);
    }
    if (delta instanceof Put || !sameKind(base, theirs)) {
      if (equal(ours, theirs)) return {};
      if (!equal(base, theirs)) this.conflict(path, 'ours', ours, theirs);
      return { fromTheirs: new Put(ours) };
    }
    if (delta instanceof ObjectDelta) return this.#object(versions as Versions<JsonObject>, delta, path);
    return new ArrayMerger(this, versions as Versions<Json[]>, path).run(delta);
  }

  conflict(path: Path, kept: Conflict['kept'], value: Json | undefined, replaced: Json | undefined): void {
    this.conflicts.push({ path, value: clone(value), replaced: clone(replaced), kept });
  }

  #object({ base, ours, theirs, told }: Versions<JsonObject>, delta: ObjectDelta, path: Path): Ways {
    const fromTheirs = new ObjectDelta();
    const fromOurs = diffObjects(ours, theirs, delta);
    for (const [key, inner] of delta) {
      const versions: Versions = { base: at(base, key), ours: at(ours, key), theirs: at(theirs, key) };
      if (told instanceof ObjectDelta) versions.told = told.get(key);
      // A key that we added and deleted again says nothing of the one that they added.
      const isVoid = versions.base === undefined && versions.ours === undefined;
      const ways = this.value(versions, isVoid ? undefined : inner, [...path, key]);
      if (ways.fromTheirs) fromTheirs.set(key, ways.fromTheirs);
      if (ways.fromOurs) fromOurs.set(key, ways.fromOurs);
    }
    return { fromTheirs, fromOurs };
  }
}

class ArrayMerger {
  readonly #merger: Merger;
  readonly #versions: Versions<Json[]>;
  readonly #path: Path;
  readonly #alignment: Alignment;
  /** For each element of the base, its index in their version, or NEW if it has none. */
  readonly #theirIndex: Int32Array;

  constructor(merger: Merger, versions: Versions<Json[]>, path: Path) {
    this.#merger = merger;
    this.#versions = versions;
    this.#path = path;
    const { base, theirs, told } = versions;
    this.#alignment = told instanceof ArrayDelta ? toldAlignment(told, base.length) : align(base, theirs);
    this.#theirIndex = new Int32Array(versions.base.length).fill(NEW);
    this.#alignment.from.forEach((from, index) => {
      if (from !== NEW) this.#theirIndex[from] = index;
    });
  }

  run(delta: ArrayDelta): Ways {
    const { base, ours, theirs } = this.#versions;
    const shared = new Array<Entry | undefined>(theirs.length);
    const ourOrder: Entry[] = [];
    for (const [index, slot] of delta.spelledOut(base.length).entries()) {
      const entry = this.#ourEntry(slot, index);
      if (entry && entry.theirs !== NEW) shared[entry.theirs] = entry;
      if (entry) ourOrder.push(entry);
    }
    const theirOrder: Entry[] = [];
    for (let index = 0; index < theirs.length; index++) {
      if (shared[index] || this.#survives(index)) theirOrder.push(shared[index] ?? { ours: NEW, theirs: index });
    }
    const weSorted = !isInOrder(delta.slots.map(fromOf));
    const entries = weSorted ? weave(ourOrder, theirOrder, 'ours') : weave(theirOrder, ourOrder, 'theirs');
    const merged = (entry: Entry): Json => (entry.ours === NEW ? theirs[entry.theirs] : ours[entry.ours]) as Json;
    if (weSorted && !isInOrder(this.#alignment.from) && !isInOrder(entries.map((entry) => entry.theirs))) {
      this.#merger.conflict(this.#path, 'ours', entries.map(merged), theirs);
    }
    const slot = (entry: Entry, from: number, way: Delta | undefined): Slot | number =>
      slotOf(from, from === NEW ? new Put(merged(entry)) : way);
    const [theirSlots, ourSlots] = [
      entries.map((entry) => slot(entry, entry.theirs, entry.fromTheirs)),
      entries.map((entry) => slot(entry, entry.ours, entry.fromOurs)),
    ];
    return { fromTheirs: arrayDelta(theirSlots, theirs.length), fromOurs: arrayDelta(ourSlots, ours.length) };
  }

  /** What becomes of one of our elements. Gives undefined if they removed it. */
  #ourEntry(slot: Slot | number, index: number): Entry | undefined {
    const from = fromOf(slot);
    if (from === NEW) return { ours: index, theirs: NEW };
    const partner = this.#theirIndex[from] as number;
    const match = this.#alignment.match[partner];
    if (typeof slot === 'number' && match === Match.equal) return { ours: index, theirs: partner };

    const { base, ours, theirs, told } = this.#versions;
    const versions: Versions = { base: base[from], ours: ours[index], theirs: theirs[partner] };
    if (told instanceof ArrayDelta) versions.told = deltaOf(told.slots[partner] ?? NEW);
    const path = [...this.#path, index];
    const kept = isKept(slot);
    const delta = kept && deltaOf(slot) instanceof Put ? diff(versions.base, versions.ours) : deltaOf(slot);
    if (partner === NEW) {
      if (!kept) this.#merger.conflict(path, 'ours', versions.ours, undefined);
      else if (delta) this.#merger.conflict(path, 'theirs', undefined, versions.ours);
      return kept ? undefined : { ours: index, theirs: NEW };
    }
    if (kept && match === Match.replaced && (versions.told || !overwrites(delta, versions))) {
      if (delta) this.#merger.conflict(path, 'theirs', versions.theirs, versions.ours);
      return { ours: index, theirs: partner, fromOurs: new Put(versions.theirs) };
    }
    return { ours: index, theirs: partner, ...this.#merger.value(versions, delta, path) };
  }

  /** Whether an element that only they have stays. One that we removed goes only if it is surely the same. */
  #survives(index: number): boolean {
    const from = this.#alignment.from[index] as number;
    const match = this.#alignment.match[index];
    if (from === NEW) return true;
    const value = this.#versions.theirs[index];
    if (match === Match.equal || equal(this.#versions.base[from], value)) return false;
    if (match === Match.certain) this.#merger.conflict([...this.#path, from], 'ours', undefined, value);
    else this.#merger.conflict([...this.#path, from], 'theirs', value, undefined);
    return match !== Match.certain;
  }
}

/** Whether we changed every value in which their element differs, so that no trace of another element could remain. */
function overwrites(delta: Delta | undefined, { base, theirs }: Versions): boolean {
  if (!(delta instanceof ObjectDelta) || !sameKind(base, theirs)) return false;
  const differences = [...diffObjects(base as JsonObject, theirs as JsonObject).keys()];
  return differences.every((key) => delta.has(key) && !isComposite(at(base, key)) && typeof at(base, key) !== 'string');
}
