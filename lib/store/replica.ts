// Keeps the live data and the files in step: brings in what others saved, and saves what we changed.
import { codeOf } from '../base/index.js';
import { pause, type Steps } from '../steps/index.js';
import type { Conflict } from './changes/merge.js';
import { readAgain } from './disk/read.js';
import type { News, Snapshot } from './disk/snapshot.js';
import { append, journalWith, MOVED_ON, replace, type Save } from './disk/write.js';
import { journalPath } from './journal/format.js';
import { replay } from './journal/replay.js';
import { type Composite, corrupt, isDeeperThan, MOST_LEVELS, sameKind, spell, tooDeep } from './json.js';
import type { Live } from './live.js';
import { type Validator, validate } from './validate.js';

export interface ReplicaOptions {
  file: string;
  journal: boolean;
  validate: Validator<never> | undefined;
  conflicted(conflicts: Conflict[]): void;
}

// Smaller buffers are cheap, and may be slices of Node's shared pool.
const LEAST_TO_REUSE = Math.max(256 * 1024, Buffer.poolSize + 1);
const MOST_ATTEMPTS = 5;
// An editor that saves in place empties the file first, and some remove it first.
const EDITOR_MILLISECONDS = 50;

export class Replica {
  readonly #live: Live;
  readonly #options: ReplicaOptions;
  #snapshot: Snapshot;
  /** The save, if any, that others can see but that is not known to be durable. */
  #unflushed: Save | undefined;
  /** The memory of the text before last. Filling fresh memory would take half the time of a large save. */
  #spare: Buffer | undefined;
  /** How many reads are under way, and may be looking at an old text. */
  #readers = 0;
  /** How many saves have become visible to others. */
  landings = 0;

  constructor(live: Live, snapshot: Snapshot, options: ReplicaOptions) {
    this.#live = live;
    this.#snapshot = snapshot;
    this.#options = options;
  }

  get dirty(): boolean {
    return this.#live.pending.length > 0 || this.#unflushed !== undefined;
  }

  get hasJournal(): boolean {
    return this.#snapshot.journalFile !== undefined;
  }

  /** Needs no lock. Unless `thorough`, it may take a journal's word that the file is as it was. */
  *catchUp(thorough: boolean): Steps {
    const { file, validate: validator } = this.#options;
    for (;;) {
      const known = this.#snapshot;
      const news = yield* this.#read(known, thorough);
      // A Sync save may have overtaken us at any step, and then what we read is old.
      const theirs = validator && known === this.#snapshot && this.#dataOf(news);
      if (theirs) yield* validate(validator, theirs, file, 'load');
      if (known === this.#snapshot) return this.#adopt(news);
    }
  }

  *#read(known: Snapshot, thorough: boolean): Steps<News> {
    this.#readers++;
    try {
      return yield* readAgain(this.#options.file, known, thorough, () => this.#live.base());
    } finally {
      this.#readers--;
    }
  }

  /** Like `catchUp`, for one who holds the lock and is about to write. */
  *reload(thorough: boolean): Steps {
    this.#live.follower.finish();
    const { faithful } = this.#snapshot;
    yield* this.catchUp(thorough);
    if (!faithful || this.#snapshot.faithful) return;
    yield* pause(EDITOR_MILLISECONDS);
    yield* this.catchUp(true);
  }

  #dataOf({ value, edits }: News): Composite | undefined {
    const { file } = this.#options;
    if (!value) return edits?.length ? replay(this.#live.base(), edits, journalPath(file)) : undefined;
    if (sameKind(value, this.#live.raw)) return value;
    const reason = `the top level has become ${Array.isArray(value) ? 'an array' : 'an object'}`;
    throw corrupt(file, reason, { line: 1, column: 1 }, 'change it back, or open the store again');
  }

  #adopt(news: News): void {
    const known = this.#snapshot;
    // Before the listeners hear of it, since one of them may call flushSync.
    this.#snapshot = news.snapshot;
    let conflicts: Conflict[];
    try {
      const theirs = news.edits && this.#live.absorbEdits(news.edits) ? undefined : this.#dataOf(news);
      conflicts = theirs ? this.#live.absorb(theirs, news.edits) : [];
    } catch (error) {
      this.#snapshot = known;
      throw error;
    }
    this.#options.conflicted([...(news.conflicts ?? []), ...conflicts]);
  }

  /**
   * Saves under `lock`, and returns whether anything was written. `fold` leaves no journal behind; `fresh` says that
   * `reload` has just run under this same lock.
   */
  *save(lock: Save['lock'], { fold = false, fresh = false } = {}): Steps<boolean> {
    const mayAppend = this.#options.journal && !fold;
    for (let attempt = 1; ; attempt++) {
      if (!fresh || attempt > 1) yield* this.reload(!mayAppend || attempt > 1);
      try {
        return yield* this.#write(lock, mayAppend, fold);
      } catch (error) {
        if (codeOf(error) !== MOVED_ON || attempt === MOST_ATTEMPTS) throw error;
      }
    }
  }

  *#write(lock: Save['lock'], mayAppend: boolean, fold: boolean): Steps<boolean> {
    if (!this.dirty && !(fold && this.hasJournal)) return false;
    let save = yield* this.#prepare(lock);
    // After a failed flush the system may have dropped the data and yet report the next one as fine, so all is rewritten.
    const journal = mayAppend && !this.#unflushed && journalWith(save.snapshot, save.edits);
    if (journal) {
      yield* append(save, journal);
    } else {
      if (mayAppend && save.snapshot.log) {
        yield* this.reload(true);
        save = yield* this.#prepare(lock);
      }
      const spare = this.#spare;
      this.#spare = undefined;
      yield* replace(save, spare);
    }
    if (this.#unflushed === save) this.#unflushed = undefined;
    return true;
  }

  /** Takes the edits that are pending now. Those made from here on wait for the next save. */
  *#prepare(lock: Save['lock']): Steps<Save> {
    const { file, validate: validator } = this.#options;
    const edits = this.#live.pending.slice();
    let hasLanded = false;
    const save: Save = {
      file,
      lock,
      edits,
      snapshot: this.#snapshot,
      landed: (next) => {
        if (hasLanded) return;
        hasLanded = true;
        this.landings++;
        this.#live.pending.splice(0, edits.length);
        const { buffer } = this.#snapshot.document.text;
        const isFree = buffer !== next.document.text.buffer && this.#readers === 0;
        if (isFree && buffer.byteLength >= LEAST_TO_REUSE) this.#spare = Buffer.from(buffer);
        this.#snapshot = next;
        this.#unflushed = save;
      },
    };
    // An assignment is checked at one path, but an object that is held in two places may lie deeper at the other.
    const deep = edits.find(({ path, after }) => isDeeperThan(after, MOST_LEVELS - path.length));
    if (deep) throw tooDeep(file, spell(deep.path));
    if (validator && edits.length > 0) yield* validate(validator, this.#live.raw, file, 'save');
    return save;
  }
}
