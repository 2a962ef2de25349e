// Tells which transaction the calling code belongs to, across awaits.
import { AsyncLocalStorage } from 'node:async_hooks';
import { WaitQueue } from '../mutex/index.js';

let context: AsyncLocalStorage<Transaction> | undefined;
let running = 0;

export class Transaction {
  /** The one that this was started in, which may be another store's. */
  readonly outer: Transaction | undefined = Transaction.around(() => true);
  /** Transactions within this one take turns. */
  readonly inner = new WaitQueue(1);
  /** Whether its function is running. A timer that it set may fire long after. */
  active = false;

  constructor(
    readonly store: object,
    readonly file: string,
  ) {}

  /** The innermost running transaction around the calling code for which `test` holds. */
  static around(test: (transaction: Transaction) => boolean): Transaction | undefined {
    let transaction = running > 0 ? context?.getStore() : undefined;
    while (transaction && !(transaction.active && test(transaction))) transaction = transaction.outer;
    return transaction;
  }

  /** Resolves when `fn` has ended, and the transactions that it started too. */
  async run<R>(fn: () => R): Promise<Awaited<R>> {
    context ??= new AsyncLocalStorage();
    this.active = true;
    running++;
    try {
      return await context.run(this, fn);
    } finally {
      while (!this.inner.idle) {
        await this.inner.take(1);
        this.inner.give(1);
      }
      this.active = false;
      // While it is on, every promise in the process is slower.
      if (--running === 0) context.disable();
    }
  }

  /** Whether `author` is this transaction or one within it. */
  includes(author: object | undefined): boolean {
    let transaction = author as Transaction | undefined;
    while (transaction && transaction !== this) transaction = transaction.outer;
    return transaction === this;
  }
}
