import { checkFunction, Deadline } from '../base/index.js';
import type { LockMode } from './backend.js';
import { DirectoryBackend } from './directory.js';
import type { NamedLock } from './named-lock.js';
import {
  checkManagerOptions,
  checkRequestOptions,
  type LockManagerOptions,
  type LockRequestOptions,
  toNames,
} from './options.js';
import { type Callback, Request } from './request.js';
import { Scope, type Terms } from './scope.js';

/** One name of one request, as `LockManager.query` lists it. */
export interface LockInfo {
  name: string;
  mode: LockMode;
  /** Tells one manager from another. */
  clientId: string;
}

/** The requests of one manager, oldest first. */
export interface LockManagerSnapshot {
  held: LockInfo[];
  pending: LockInfo[];
}

const NO_OPTIONS: LockRequestOptions = {};

/**
 * Locks by name, with the API of `navigator.locks`. They count within this manager, or with `directory` or `backend`
 * among all managers that name the same one.
 */
export class LockManager {
  readonly #scope: Scope;
  readonly #timeout: number | undefined;
  readonly #maxPending: number;
  /** Shared by all requests that have no options. */
  readonly #plainTerms: Terms;
  #clientId: string | undefined;

  constructor(options: LockManagerOptions = {}) {
    checkManagerOptions(options);
    const { backend, directory } = options;
    this.#scope = new Scope(directory === undefined ? backend : new DirectoryBackend(directory));
    this.#timeout = options.timeout;
    this.#maxPending = options.maxPending ?? Infinity;
    this.#plainTerms = { mode: 'exclusive', ifAvailable: false, maxPending: this.#maxPending, wait: undefined };
  }

  /**
   * Waits for the lock on a name, or on all of several, and holds it until `callback` has returned or its promise has
   * settled. Passes that outcome on after the release, or fails with `ECOMPROMISED` if the lock was lost meanwhile.
   */
  request<T>(name: string | readonly string[], callback: (lock: NamedLock) => T | PromiseLike<T>): Promise<T>;
  /** The same, with options. */
  request<T>(
    name: string | readonly string[],
    options: (LockRequestOptions & { ifAvailable?: false | undefined }) | undefined,
    callback: (lock: NamedLock) => T | PromiseLike<T>,
  ): Promise<T>;
  /** With `ifAvailable`, the callback gets null if the request would have to wait. */
  request<T>(
    name: string | readonly string[],
    options: LockRequestOptions | undefined,
    callback: (lock: NamedLock | null) => T | PromiseLike<T>,
  ): Promise<T>;
  request(name: unknown, second: unknown, third?: unknown): Promise<unknown> {
    try {
      const callback = (third === undefined ? second : third) as Callback;
      const options = third === undefined ? NO_OPTIONS : ((second ?? NO_OPTIONS) as LockRequestOptions);
      checkFunction('callback', callback);
      const names = toNames(name);
      if (options !== NO_OPTIONS) checkRequestOptions(options);
      const { mode = 'exclusive', signal, timeout = this.#timeout, maxPending = this.#maxPending } = options;
      signal?.throwIfAborted();
      const wait = timeout === undefined && signal === undefined ? undefined : new Deadline({ timeout, signal });
      const ifAvailable = Boolean(options.ifAvailable);
      const terms = options === NO_OPTIONS && !wait ? this.#plainTerms : { mode, ifAvailable, maxPending, wait };
      return new Request(this.#scope, names, terms, callback).start();
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** Lists the requests of this manager. It does not see those of other managers, on any backend. */
  async query(): Promise<LockManagerSnapshot> {
    this.#clientId ??= `${process.pid}-${Math.random().toString(36).slice(2)}`;
    const snapshot: LockManagerSnapshot = { held: [], pending: [] };
    for (let request = this.#scope.oldest; request; request = request.newer) {
      const list = request.held ? snapshot.held : snapshot.pending;
      for (const name of request.allNames()) list.push({ name, mode: request.terms.mode, clientId: this.#clientId });
    }
    return snapshot;
  }
}
