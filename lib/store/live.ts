// The data in memory, and the edits that make it differ from what is saved.
import { batch, type Change, isContainer, onChange, onChangeFirst, type Path, rawOf, track } from '../observe/index.js';
import { toJson } from './admit.js';
import { applyLive } from './apply.js';
import { afterTheirs } from './changes/commute.js';
import type { Delta } from './changes/delta.js';
import { Draft, undone } from './changes/draft.js';
import { type Edit, editOf, inverse, placedIn } from './changes/edit.js';
import { type Conflict, merge } from './changes/merge.js';
import { toldDelta } from './changes/told.js';
import { Follower } from './follow.js';
import { stamp } from './journal/guards.js';
import { at, type Composite, clone, isComposite, type Json } from './json.js';

/** A change to a store's data, and whether it was made here or read from the file. */
export type StoreChange = Change & { source: 'local' | 'external' };

export interface LiveHooks {
  file: string;
  /** Whether edits may go into a journal. */
  journal: boolean;
  lenient?: boolean | undefined;
  /** Sees each value that is assigned, and may refuse it. */
  check(value: unknown): void;
  /** The transaction that the calling code runs in. */
  author(): object | undefined;
  /** After each local edit. Must not throw. */
  edited(): void;
  changed(change: StoreChange): void;
  /** For the error of a listener, when nobody made the change who could be told. */
  failed(error: unknown): void;
}

export class Live {
  readonly data: Composite;
  readonly raw: Composite;
  readonly follower: Follower;
  pending: Edit[] = [];
  /** The object that was last admitted, and its copy. */
  #admitted: { given: unknown; copy: unknown } | undefined;
  readonly #hooks: LiveHooks;
  /** Changes with their source, which is known only at the time of each, and how many of them have been told. */
  #news: StoreChange[] = [];
  #told = 0;
  /** Set while the store itself changes the data. */
  #source: StoreChange['source'] | undefined;

  constructor(raw: Composite, hooks: LiveHooks) {
    this.raw = raw;
    this.#hooks = hooks;
    this.follower = new Follower(hooks.failed);
    this.data = track(raw, { admit: (value, path) => this.#admit(value, path) });
    onChangeFirst(this.data, (change) => this.#record(change));
    onChange(this.data, () => this.#tell());
  }

  /** What is saved, as far as we know. It shares objects with the live data, so use it before that changes. */
  base(): Composite {
    return undone(this.raw, this.pending);
  }

  /** Makes `theirs` the saved state, and the live data that with our edits on top. `edits` led to it, if known. */
  absorb(theirs: Composite, edits?: readonly Edit[]): Conflict[] {
    return this.#rebase(0, theirs, () => false, 'external', edits && toldDelta(this.base(), edits));
  }

  /** Like `absorb`, at the cost of `edits` alone. Returns false, with nothing done, if they meet ours or do not fit. */
  absorbEdits(edits: readonly Edit[]): boolean {
    const pending = afterTheirs(this.pending, edits);
    if (!pending) return false;
    const made: Edit[] = [];
    this.#changing('external', () => {
      for (const edit of edits) {
        const placed = placedIn(this.raw, edit);
        if (!placed) break;
        applyLive(this.data, placed);
        made.push(placed);
      }
      if (made.length === edits.length) this.pending = pending;
      else for (const edit of made.toReversed()) applyLive(this.data, inverse(edit));
    });
    return made.length === edits.length;
  }

  /** Takes back the edits for which `isDoomed` holds, and keeps the others, even those that came in between. */
  rollBack(isDoomed: (author: object | undefined) => boolean): Conflict[] {
    let conflicts: Conflict[] = [];
    this.#changing('local', () => {
      const last = this.pending.splice(this.pending.findLastIndex((edit) => !isDoomed(edit.author)) + 1);
      for (const edit of last.reverse()) applyLive(this.data, inverse(edit));
      const first = this.pending.findIndex((edit) => isDoomed(edit.author));
      if (first >= 0) conflicts = this.#rebase(first, undone(this.raw, this.pending.slice(first)), isDoomed, 'local');
    });
    return conflicts.filter((conflict) => conflict.kept === 'theirs');
  }

  /** Moves the edits from `first` on onto `onto`, one author's run at a time, so that each keeps its author. */
  #rebase(
    first: number,
    onto: Composite,
    skip: (author?: object) => boolean,
    source: StoreChange['source'],
    told?: Delta,
  ): Conflict[] {
    const runs = runsOf(this.pending.slice(first));
    const states = [this.raw];
    for (const run of runs.toReversed())
      states.push(run.length > 0 ? undone(states.at(-1) as Composite, run) : this.raw);
    states.reverse();

    const pending = this.pending.slice(0, first);
    let [theirs, incoming, conflicts] = [onto, [] as Edit[], [] as Conflict[]];
    for (const [index, run] of runs.entries()) {
      const author = run[0]?.author;
      if (skip(author)) continue;
      const merged = merge(
        {
          base: states[index] as Composite,
          ours: states[index + 1] as Composite,
          theirs,
          told: index === 0 ? told : undefined,
        },
        run,
      );
      const draft = new Draft(theirs);
      for (const edit of merged.outgoing) {
        draft.apply(edit);
        if (this.#hooks.journal) stamp(edit, draft.root);
        pending.push(Object.assign(edit, { author }));
      }
      [theirs, incoming, conflicts] = [draft.root, merged.incoming, conflicts.concat(merged.conflicts)];
    }
    this.#changing(source, () => {
      for (const edit of incoming) applyLive(this.data, edit);
      this.pending = pending;
    });
    return conflicts;
  }

  /** Listeners hear of the changes when all are made. */
  #changing(source: StoreChange['source'], change: () => void): void {
    const outer = this.#source;
    let done = false;
    try {
      batch(this.data, () => {
        this.#source = source;
        try {
          change();
          done = true;
        } finally {
          this.#source = outer;
        }
      });
    } catch (error) {
      if (!done) throw error;
      this.#hooks.failed(error);
    }
  }

  #admit(value: unknown, path: Path): unknown {
    if (this.#source) return value;
    const { file, lenient, check } = this.#hooks;
    check(value);
    if (typeof value === 'string' || typeof value === 'boolean' || value === null) return value;
    if (Number.isFinite(value)) return (value as number) + 0;
    const parent = path.slice(0, -1).reduce<Json | undefined>(at, rawOf(this.data));
    const copy = toJson(value, { file, root: 'data', path, parent, lenient }, true);
    this.#admitted = { given: value, copy };
    return copy;
  }

  /** Runs once for each change, so if a listener throws, the next run goes on from there. */
  #tell(): void {
    for (const end = this.#news.length; this.#told < end; )
      this.#hooks.changed(this.#news[this.#told++] as StoreChange);
    if (this.#told < this.#news.length) return;
    this.#news = [];
    this.#told = 0;
  }

  #record(change: Change): void {
    this.#news.push({ ...change, path: [...change.path], source: this.#source ?? 'local' });
    if (this.#source) return;
    const edit = editOf(change);
    edit.author = this.#hooks.author();
    if (this.#hooks.journal) stamp(edit, this.raw);
    this.pending.push(edit);
    this.#hooks.edited();
    if (this.#admitted && this.#admitted.copy === change.newValue) this.#follow(this.#admitted.given, change);
    this.#admitted = undefined;
  }

  #follow(given: unknown, { path, newValue }: Change): void {
    if (!isContainer(given) || !isComposite(newValue)) return;
    const { file, lenient } = this.#hooks;
    this.follower.add({
      current: () => toJson(given, { file, root: 'data', path, lenient }),
      base: clone(newValue),
      stored: path.reduce<Json | undefined>(at, this.data) as Composite,
    });
  }
}

/** There is always a run, if only an empty one. */
function runsOf(edits: Edit[]): Edit[][] {
  const runs: Edit[][] = [[]];
  for (const edit of edits) {
    const run = runs.at(-1) as Edit[];
    if (run.length === 0 || run[0]?.author === edit.author) run.push(edit);
    else runs.push([edit]);
  }
  return runs;
}
