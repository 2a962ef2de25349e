import type { BackendGrant, LockMode } from './backend.js';

/** What the callback of `LockManager.request` is given while it holds the lock. */
export interface NamedLock {
  /** The name that was asked for; of several, the first in `names`. */
  readonly name: string;
  /** All the names that were asked for, sorted. */
  readonly names: readonly string[];
  readonly mode: LockMode;
  /** Aborts with `ECOMPROMISED` if the lock is lost, or with `ECLOSED` if its backend is being closed. */
  readonly signal: AbortSignal;
  /** For fencing: rises with each exclusive grant, where the backend has tokens. */
  readonly token: bigint | undefined;
}

export class GrantedLock implements NamedLock {
  readonly name: string;
  readonly mode: LockMode;
  readonly #names: string | readonly string[];
  readonly #grant: BackendGrant | undefined;
  #signal: AbortSignal | undefined;

  constructor(names: string | readonly string[], mode: LockMode, grant: BackendGrant | undefined) {
    this.name = typeof names === 'string' ? names : (names[0] as string);
    this.#names = names;
    this.mode = mode;
    this.#grant = grant;
  }

  get names(): readonly string[] {
    return typeof this.#names === 'string' ? [this.#names] : this.#names;
  }

  get token(): bigint | undefined {
    return this.#grant?.token;
  }

  // Made on demand, because a signal costs more than all the rest of a request in memory.
  get signal(): AbortSignal {
    this.#signal ??= this.#grant?.signal ?? new AbortController().signal;
    return this.#signal;
  }
}
