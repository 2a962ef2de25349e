import { type Sleeper, sleep, type Waiter, type Watch } from '../mutex/index.js';
import type { LockBackend } from './backend.js';
import { queueFull, timedOut } from './errors.js';
import { GrantedLock, type NamedLock } from './named-lock.js';
import { weightOf } from './queues.js';
import type { Scope, Terms } from './scope.js';

export type Callback = (lock: NamedLock | null) => unknown;

/** One call of `LockManager.request`. It takes its names in the manager's queues, one by one, then in the backend. */
export class Request implements Waiter, Sleeper<unknown> {
  // Declared only, so that each field is written once.
  declare readonly weight: number;
  declare previous: Waiter | undefined;
  declare next: Waiter | undefined;
  declare watch: Watch | undefined;
  declare wake: Sleeper<unknown>['wake'];
  declare older: Request | undefined;
  declare newer: Request | undefined;
  declare readonly scope: Scope;
  /** A single name is kept bare, to spare it an array. */
  declare readonly names: string | readonly string[];
  declare readonly terms: Terms;
  declare readonly callback: Callback;
  /** How many of the names it has in the manager's queues. */
  declare taken: number;
  declare held: boolean;

  constructor(scope: Scope, names: string | readonly string[], terms: Terms, callback: Callback) {
    this.weight = weightOf(terms.mode);
    this.previous = this.next = this.watch = this.older = this.newer = undefined;
    this.scope = scope;
    this.names = names;
    this.terms = terms;
    this.callback = callback;
    this.taken = 0;
    this.held = false;
  }

  allNames(): readonly string[] {
    return typeof this.names === 'string' ? [this.names] : this.names;
  }

  start(): Promise<unknown> {
    const outcome = sleep(this);
    this.scope.add(this);
    this.advance();
    return outcome;
  }

  granted(): void {
    this.taken++;
    this.advance();
  }

  failed(error: unknown): void {
    this.scope.remove(this);
    // Not at once: a queue calls this in the middle of its own work, and a name given back may fail the next request.
    this.wake(
      Promise.resolve().then(() => {
        this.giveBack();
        throw error;
      }),
    );
  }

  timedOut(): unknown {
    return timedOut(this.allNames());
  }

  run(): unknown {
    const { scope, terms, callback } = this;
    if (this.taken === 0) return callback(null);
    if (scope.backend) return this.runOnBackend(scope.backend);
    const end = () => this.end();
    try {
      // The standard lets an abort win until the callback starts.
      terms.wait?.signal?.throwIfAborted();
      const outcome = Promise.resolve(callback(new GrantedLock(this.names, terms.mode, undefined)));
      outcome.then(end, end);
      return outcome;
    } catch (error) {
      end();
      throw error;
    }
  }

  private async runOnBackend(backend: LockBackend): Promise<unknown> {
    const { scope, terms, callback } = this;
    try {
      const grant = await scope.askBackend(backend, this.allNames(), terms);
      if (grant) {
        let result: unknown;
        try {
          terms.wait?.signal?.throwIfAborted();
          this.held = true;
          result = await callback(new GrantedLock(this.names, terms.mode, grant));
        } catch (error) {
          // A failure to release must not hide the error that came first.
          await (async () => grant.release())().catch(() => {});
          throw error;
        }
        await grant.release();
        return result;
      }
      if (!terms.ifAvailable) throw new TypeError('"backend" gave no grant to a request without "ifAvailable"');
    } finally {
      this.end();
    }
    return callback(null);
  }

  private nameAt(index: number): string | undefined {
    if (typeof this.names !== 'string') return this.names[index];
    return index === 0 ? this.names : undefined;
  }

  /** Takes names until it has them all or must wait. */
  private advance(): void {
    const { scope, terms } = this;
    for (let name = this.nameAt(this.taken); name !== undefined; name = this.nameAt(++this.taken)) {
      const queue = scope.queues.takeOrFind(name, this.weight);
      if (queue === undefined) continue;
      if (terms.ifAvailable) {
        this.end();
        this.wake(this);
      } else if (terms.maxPending !== Infinity && scope.pending(name) >= terms.maxPending) this.failed(queueFull(name));
      else queue.join(this, terms.wait);
      return;
    }
    this.held = scope.backend === undefined;
    this.wake(this);
  }

  private end(): void {
    this.scope.remove(this);
    this.giveBack();
  }

  private giveBack(): void {
    while (this.taken > 0) this.scope.queues.give(this.nameAt(--this.taken) as string, this.weight);
  }
}
