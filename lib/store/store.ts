// The public face of an open store.
import { EventEmitter } from 'node:events';
import { asyncDispose, checkFunction, codedError, codeOf } from '../base/index.js';
import { runAsync } from '../steps/index.js';
import type { Conflict } from './changes/merge.js';
import { transact, wouldDeadlock } from './commit.js';
import type { Snapshot } from './disk/snapshot.js';
import { saveIfExiting } from './exit.js';
import type { Composite } from './json.js';
import { Live, type StoreChange } from './live.js';
import { Replica } from './replica.js';
import { Saver } from './saver.js';
import type { Locking } from './session.js';
import { Transaction } from './transaction.js';
import type { Extras, Store, StoreEvents, StoreOptions } from './types.js';
import { Watcher } from './watch.js';

export interface Loaded {
  file: string;
  snapshot: Snapshot;
  value: Composite;
  conflicts?: Conflict[];
}

/** The author of changes that come after `close`. */
const TOO_LATE = {};

export class OpenStore<T> extends EventEmitter<StoreEvents> implements Store<T> {
  readonly path: string;
  readonly #live: Live;
  readonly #replica: Replica;
  readonly #saver: Saver;
  readonly #watcher: Watcher | undefined;
  readonly #locking: Locking;
  readonly #journal: boolean;
  #closed = false;
  /** Whether a listener to `change` is running. */
  #telling = false;
  /** Whether a caller has seen a save fail since the last change. */
  #warned = false;

  constructor({ file, snapshot, value, conflicts }: Loaded, options: StoreOptions<T>, { check, lenient }: Extras) {
    super();
    const { delay = 0, journal = false, validate, timeout } = options;
    const failed = (error: unknown): void => this.#report(error);
    this.path = file;
    this.#journal = journal;
    this.#locking = { file, timeout };
    this.#live = new Live(value, {
      file,
      journal,
      lenient,
      check: (assigned) => {
        this.#checkOpen();
        check?.(assigned);
      },
      author: () => (this.#closed ? TOO_LATE : this.#transaction()),
      edited: () => {
        this.#warned = false;
        if (!this.#closed) this.#saver.schedule();
      },
      changed: (change) => this.#changed(change),
      failed,
    });
    this.#replica = new Replica(this.#live, snapshot, {
      file,
      journal,
      validate,
      conflicted: (all) => this.#conflicted(all),
    });
    this.#saver = new Saver(this.#replica, {
      file,
      timeout,
      delay,
      failed,
      lost: (error) => this.#lost(error),
      saved: () => this.#safely(() => this.emit('save')),
    });
    this.#watcher = options.watch
      ? new Watcher({ file, failed, refresh: (thorough) => this.#refresh(thorough) })
      : undefined;
    // By then the caller has had the chance to listen.
    if (conflicts?.length) setImmediate(() => this.#conflicted(conflicts));
  }

  get data(): T {
    return this.#live.data as T;
  }

  async flush(): Promise<void> {
    // A transaction does not wait for the listeners of its changes, so they can wait for it.
    if (!this.#telling) this.#checkOutside('flush()');
    if (!this.#replica.dirty) return;
    await this.#saver.inTurn(async () => this.#closed || this.#saver.save()).catch((error) => this.#warn(error));
  }

  flushSync(): void {
    this.#checkOutside('flushSync()');
    try {
      if (!this.#closed) this.#saver.saveSync();
    } catch (error) {
      this.#warn(error);
    }
  }

  /** Like `flushSync`, but returns false where that would have to wait for the lock. */
  static tryFlushSync(store: OpenStore<unknown>): boolean {
    try {
      store.#saver.saveSync(0);
      return true;
    } catch (error) {
      if (codeOf(error) === 'ETIMEDOUT' || codeOf(error) === 'EDEADLK') return false;
      throw error;
    }
  }

  async transaction<R>(fn: (data: T) => R): Promise<Awaited<R>> {
    checkFunction('fn', fn);
    const outer = this.#transaction();
    if (!outer) this.#checkOutside('a transaction of another store');
    const transaction = new Transaction(this, this.path);
    const run = (): Promise<Awaited<R>> => transaction.run(() => fn(this.data));
    const rollBack = (): void => this.#conflicted(this.#live.rollBack((author) => transaction.includes(author)));
    if (!outer) return this.#saver.inTurn(() => this.#commit(run, rollBack));

    await outer.inner.take(1);
    try {
      return await run();
    } catch (error) {
      rollBack();
      throw error;
    } finally {
      outer.inner.give(1);
    }
  }

  async close(): Promise<void> {
    this.#checkOutside('close()');
    await this.#saver
      .inTurn(async () => {
        if (this.#closed) return;
        await this.#saver.save(this.#journal).catch((error) => this.#unlessOnlyReading(error));
        // Closed before the last round, or changes that come faster than a save would keep it open for ever.
        this.#closed = true;
        try {
          if (this.#replica.dirty) await this.#saver.save(this.#journal);
        } catch (error) {
          this.#closed = false;
          throw error;
        }
        this.#watcher?.stop();
      })
      .catch((error) => this.#warn(error));
  }

  [asyncDispose](): Promise<void> {
    return this.close();
  }

  async #commit<R>(run: () => Promise<R>, rollBack: () => void): Promise<R> {
    this.#checkOpen();
    const steps = transact({ locking: this.#locking, replica: this.#replica, run, rollBack });
    const { result, wrote } = await runAsync(steps).catch((error) => {
      // The changes that set the timer may all have been taken back.
      if (!this.#replica.dirty) this.#saver.succeeded(false);
      throw error;
    });
    this.#saver.succeeded(wrote);
    return result;
  }

  /** One who may not write, and has nothing to save, leaves the journal for another to fold. */
  #unlessOnlyReading(error: unknown): void {
    if (this.#replica.dirty || !['EACCES', 'EPERM', 'EROFS'].includes(codeOf(error) ?? '')) throw error;
  }

  #refresh(thorough: boolean): Promise<void> {
    return this.#saver.inTurn(async () => (this.#closed ? undefined : runAsync(this.#replica.catchUp(thorough))));
  }

  #transaction(): Transaction | undefined {
    return Transaction.around((transaction) => transaction.store === this);
  }

  #checkOutside(what: string): void {
    if (Transaction.around((transaction) => transaction.file === this.path)) throw wouldDeadlock(what, this.path);
  }

  #checkOpen(): void {
    if (!this.#closed) return;
    const { path } = this;
    throw codedError('ECLOSED', `the store of '${path}' is closed, so a change would be lost; open it again`, { path });
  }

  #changed(change: StoreChange): void {
    // A removal assigns no value, so it is noticed only now.
    if (change.source === 'local' && this.#closed) {
      this.#live.rollBack((author) => author === TOO_LATE);
      this.#checkOpen();
    }
    saveIfExiting();
    const outer = this.#telling;
    this.#telling = true;
    try {
      this.emit('change', change);
    } finally {
      this.#telling = outer;
    }
  }

  #warn(error: unknown): never {
    this.#warned = true;
    throw error;
  }

  /** The save at exit has failed. If nobody can be told, the status at least must not say that all went well. */
  #lost(error: unknown): void {
    if (this.listenerCount('error') > 0) this.#report(error);
    else if (!this.#warned && Number(process.exitCode ?? 0) === 0) process.exitCode = 1;
  }

  #conflicted(conflicts: Conflict[]): void {
    for (const conflict of conflicts) this.#safely(() => this.emit('conflict', conflict));
  }

  /** A listener's error must neither break off a save nor come out of a timer. */
  #safely(emit: () => void): void {
    try {
      emit();
    } catch (error) {
      this.#report(error);
    }
  }

  #report(error: unknown): void {
    if (this.listenerCount('error') === 0) return;
    try {
      this.emit('error', error as Error);
    } catch (thrown) {
      // Whoever throws from an error listener wants the process to end, but not in the middle of our work.
      queueMicrotask(() => {
        throw thrown;
      });
    }
  }
}
