// When a store saves: its own work one job at a time, the timer, the retries and the exit.
import { WaitQueue } from '../mutex/index.js';
import { runAsync, runSync, type Steps } from '../steps/index.js';
import { isExiting, saveAtExit, watchExit } from './exit.js';
import type { Replica } from './replica.js';
import { inSession, type Locking, takeOver } from './session.js';
import { isRefusedSave } from './validate.js';

export interface SaverOptions extends Locking {
  delay: number;
  saved(): void;
  failed(error: unknown): void;
  /** For the failure of the save at exit, after which there is no other. */
  lost(error: unknown): void;
}

const FIRST_RETRY_MILLISECONDS = 100;
const LAST_RETRY_MILLISECONDS = 10_000;
// An exit must not hang for ever on a lock, and must not give up on data lightly.
const EXIT_TIMEOUT_MILLISECONDS = 30_000;
const LONGEST_TIMER = 2 ** 31 - 1;

export class Saver {
  readonly #replica: Replica;
  readonly #options: SaverOptions;
  readonly #line = new WaitQueue(1);
  #timer: NodeJS.Timeout | undefined;
  /** Whether a save is on its timer or in line, and will take along any further change. */
  #due = false;
  #failures = 0;

  constructor(replica: Replica, options: SaverOptions) {
    this.#replica = replica;
    this.#options = options;
    watchExit();
  }

  /** Runs `job` after all that were given before. */
  async inTurn<T>(job: () => Promise<T>): Promise<T> {
    await this.#line.take(1);
    try {
      return await job();
    } finally {
      this.#line.give(1);
    }
  }

  /** Notes a change. */
  schedule(): void {
    if (this.#due) return;
    this.#due = true;
    saveAtExit(this.#saveOnExit, true);
    this.#setTimer(this.#options.delay);
  }

  /** To be called in turn. */
  async save(fold = false): Promise<void> {
    this.#begin();
    await runAsync(this.#saving(this.#options, fold));
  }

  saveSync(timeout = this.#options.timeout): void {
    const { file } = this.#options;
    if (!this.#replica.dirty) return;
    takeOver(file, isExiting());
    this.#begin();
    runSync(this.#saving({ file, timeout }, false));
  }

  readonly #saveOnExit = (): void => {
    try {
      this.saveSync(this.#options.timeout ?? EXIT_TIMEOUT_MILLISECONDS);
    } catch (error) {
      this.#options.lost(error);
    }
  };

  /** Notes the end of a save that went well. */
  succeeded(wrote: boolean): void {
    this.#failures = 0;
    saveAtExit(this.#saveOnExit, this.#replica.dirty);
    if (!this.#replica.dirty) this.#begin();
    if (wrote) this.#options.saved();
  }

  /** Notes a save that failed, and sees to the next try. */
  #retryLater(error: unknown): void {
    if (!this.#replica.dirty || this.#due) return;
    // Only another change can help with data that is not valid.
    if (isRefusedSave(error)) return;
    this.#setTimer(Math.min(FIRST_RETRY_MILLISECONDS * 2 ** this.#failures++, LAST_RETRY_MILLISECONDS));
    // A disk that stays full must not keep the process alive. The exit makes a last try.
    this.#timer?.unref();
  }

  #begin(): void {
    clearTimeout(this.#timer);
    this.#due = false;
  }

  *#saving(locking: Locking, fold: boolean): Steps {
    const replica = this.#replica;
    let wrote = false;
    try {
      for (let done = false; !done && (replica.dirty || (fold && replica.hasJournal)); ) {
        done = yield* inSession(locking, function* ({ lock }) {
          wrote = yield* replica.save(lock, { fold });
        });
        wrote &&= done;
      }
    } catch (error) {
      this.#retryLater(error);
      throw error;
    }
    this.succeeded(wrote);
  }

  #setTimer(milliseconds: number): void {
    clearTimeout(this.#timer);
    if (milliseconds > LONGEST_TIMER) return;
    this.#timer = setTimeout(() => this.inTurn(() => this.save()).catch(this.#options.failed), milliseconds);
  }
}
