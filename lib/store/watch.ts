// Notices that a store's files may have changed. Whether they did is for the reader to say.
import fs from 'node:fs';
import { basename, dirname } from 'node:path';
import { messageOf } from '../base/index.js';
import { perform, runAsync, type Steps, workIn } from '../steps/index.js';
import { stampOf } from './disk/files.js';
import { journalPath } from './journal/format.js';

// One save is several events, and an editor's may be several writes.
const SETTLE_MILLISECONDS = 15;
// Events do not come from other machines, nor once the folder itself has been replaced.
const POLL_MILLISECONDS = 1000;
// Text that does not parse is taken to be half written until it has stayed so this long.
const PATIENCE_MILLISECONDS = 500;

export interface Watched {
  file: string;
  refresh(thorough: boolean): Promise<void>;
  failed(error: unknown): void;
}

export class Watcher {
  readonly #watched: Watched;
  readonly #poller: NodeJS.Timeout;
  #events: fs.FSWatcher | undefined;
  #timer: NodeJS.Timeout | undefined;
  /** What the next refresh has to be, if one is due. */
  #due: { thorough: boolean } | undefined;
  #busy = false;
  #stamps: string | undefined;
  #trouble: { message: string; since: number; told: boolean } | undefined;
  #stopped = false;

  constructor(watched: Watched) {
    this.#watched = watched;
    this.#poller = setInterval(() => this.#poll(), POLL_MILLISECONDS).unref();
    // Something may have changed between the first read and the start of the events.
    void this.#listen().then(() => this.#request(true));
  }

  stop(): void {
    this.#stopped = true;
    this.#events?.close();
    clearInterval(this.#poller);
    clearTimeout(this.#timer);
  }

  /** Watches the folder, because a watch on the file would stay with the inode that the next save discards. */
  async #listen(): Promise<void> {
    const { file } = this.#watched;
    // Starting a watch is a blocking look-up, which a slow mount may never answer. Only Linux tells us which are slow.
    if ((process.platform === 'linux' && !(await runAsync(isLocal(dirname(file))))) || this.#stopped) return;
    const [name, journalName] = [basename(file), basename(journalPath(file))];
    this.#events?.close();
    try {
      this.#events = fs.watch(dirname(file), { persistent: false }, (_type, changed) => {
        if (!changed || changed === name || changed === journalName) this.#request(changed !== journalName);
      });
      this.#events.on('error', () => {});
    } catch {
      // The system may be out of watches. Polling is slower, and just as right.
    }
  }

  async #poll(): Promise<void> {
    const stamps = await runAsync(stampsOf(this.#watched.file)).catch(messageOf);
    if (this.#stopped) return;
    const changed = stamps !== this.#stamps;
    this.#stamps = stamps;
    if (changed) await this.#listen();
    if (changed || this.#trouble?.told === false) this.#request(false);
  }

  #request(thorough: boolean): void {
    this.#due = { thorough: thorough || this.#due?.thorough === true };
    if (this.#busy || this.#stopped) return;
    this.#busy = true;
    this.#timer = setTimeout(() => this.#refresh(), SETTLE_MILLISECONDS).unref();
  }

  async #refresh(): Promise<void> {
    const thorough = this.#due?.thorough === true;
    this.#due = undefined;
    const failure = await this.#watched.refresh(thorough).then(
      () => undefined,
      (error: unknown) => ({ error }),
    );
    this.#busy = false;
    if (this.#due) this.#request(false);
    if (failure) this.#consider(failure.error);
    else this.#trouble = undefined;
  }

  #consider(error: unknown): void {
    const message = messageOf(error);
    if (this.#trouble?.message !== message) this.#trouble = { message, since: performance.now(), told: false };
    if (this.#stopped || this.#trouble.told || performance.now() - this.#trouble.since < PATIENCE_MILLISECONDS) return;
    this.#trouble.told = true;
    this.#watched.failed(error);
  }
}

function* isLocal(folder: string): Steps<boolean> {
  yield* workIn(folder);
  return yield* perform({ sync: () => true, start: (around, resolve) => void resolve(around.local === true) });
}

function* stampsOf(file: string): Steps<string> {
  return `${(yield* stampOf(file)).text} ${(yield* stampOf(journalPath(file))).text}`;
}
