import type { Wait } from '../base/index.js';
import type { BackendGrant, LockBackend, LockMode } from './backend.js';
import { queueFull } from './errors.js';
import { Queues } from './queues.js';
import type { Request } from './request.js';

/** The options of a request, with the defaults filled in. */
export interface Terms {
  readonly mode: LockMode;
  readonly ifAvailable: boolean;
  readonly maxPending: number;
  readonly wait: Wait | undefined;
}

/** What the requests of one manager share. */
export class Scope {
  /** A request queues here first, which keeps call order and sends the backend only those whose turn it is. */
  readonly queues = new Queues();
  /** Every request that has not ended, in a linked list: a Set would double the cost of a request. */
  oldest: Request | undefined;
  #newest: Request | undefined;
  readonly #waitingAtBackend = new Map<string, number>();

  constructor(readonly backend: LockBackend | undefined) {}

  add(request: Request): void {
    request.older = this.#newest;
    if (this.#newest) this.#newest.newer = request;
    else this.oldest = request;
    this.#newest = request;
  }

  remove(request: Request): void {
    const { older, newer } = request;
    if (older) older.newer = newer;
    else this.oldest = newer;
    if (newer) newer.older = older;
    else this.#newest = older;
    request.older = request.newer = undefined;
  }

  /** How many requests wait for `name`, here or at the backend. */
  pending(name: string): number {
    return (this.queues.find(name)?.waiting ?? 0) + (this.#waitingAtBackend.get(name) ?? 0);
  }

  async askBackend(backend: LockBackend, names: readonly string[], terms: Terms): Promise<BackendGrant | null> {
    const { mode, wait, maxPending } = terms;
    const ask = (ifAvailable: boolean) =>
      backend.acquire(names, { mode, ifAvailable, timeout: wait?.timeout, signal: wait?.signal });
    if (terms.ifAvailable || maxPending === Infinity) return await ask(terms.ifAvailable);

    // Only a request that has to wait counts against maxPending, and only the backend knows whether it has to.
    const grant = await ask(true);
    if (grant) return grant;
    const full = names.find((name) => (this.#waitingAtBackend.get(name) ?? 0) >= maxPending);
    if (full !== undefined) throw queueFull(full);
    for (const name of names) {
      this.#countAtBackend(name, 1);
      // Others may have filled the queue while this one was asking. The one too many is the last of them.
      if (this.pending(name) > maxPending) this.queues.find(name)?.dismissLast(queueFull(name));
    }
    try {
      return await ask(false);
    } finally {
      for (const name of names) this.#countAtBackend(name, -1);
    }
  }

  #countAtBackend(name: string, change: number): void {
    const count = (this.#waitingAtBackend.get(name) ?? 0) + change;
    if (count === 0) this.#waitingAtBackend.delete(name);
    else this.#waitingAtBackend.set(name, count);
  }
}
