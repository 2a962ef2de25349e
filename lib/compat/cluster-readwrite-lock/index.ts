// The API of cluster-readwrite-lock 1.0.
import { checkDuration, checkOptional, checkOptions, codeOf, wrongType } from '../../base/index.js';
import { checkMaxPending, LockManager, type LockMode } from '../../keyed/index.js';
import { changeOptions, homeOf, readOptions } from './home.js';

/** One key, or several that are held together. */
export type Keys = string | number | readonly (string | number)[];

/** The options of one acquisition. */
export interface AcquireOptions {
  /** Milliseconds to wait. With 0 or none, the cluster's `timeout` counts. */
  timeout?: number | undefined;
}

/** `timeout` and `maxPending` are set for the whole cluster. */
export interface Options {
  /** Milliseconds to wait. The default, 0, is no limit. */
  timeout?: number | undefined;
  /** How many tasks of one worker may wait for one key. The default is 1,000. */
  maxPending?: number | undefined;
  /** The class of the promises that this instance returns. */
  Promise?:
    | (new (
        executor: (resolve: (value: never) => void, reject: (error: unknown) => void) => void,
      ) => unknown)
    | undefined;
}

const MESSAGES: Record<string, string> = {
  ETIMEDOUT: 'readwrite-lock timed out',
  EQUEUEFULL: 'Too much pending tasks',
};

/** One for all instances, so that the tasks of a worker keep their order. */
let manager: LockManager | undefined;

function toNames(keys: Keys): string[] {
  const list: unknown[] = Array.isArray(keys) ? keys : [keys];
  if (list.length === 0 || list.some((key) => key === undefined || key === null)) throw new TypeError('Missing key');
  // The prefix is for keys that start with "-", which a LockManager reserves.
  return list.map((key) => `key ${key}`);
}

/** Read/write locks by key, among the workers of one cluster. */
export class ClusterReadwriteLock {
  readonly #isWorker: boolean;
  readonly #home: string;
  #Promise: PromiseConstructor = Promise;

  /** `cluster` is the module `node:cluster`. */
  constructor(cluster: { readonly isWorker: boolean }, options?: Options) {
    if (typeof cluster?.isWorker !== 'boolean') throw wrongType('cluster', 'the module node:cluster', cluster);
    this.#isWorker = cluster.isWorker;
    this.#home = homeOf(cluster);
    this.#setOptions(options);
  }

  /** Runs `fn` beside other readers of `key`, and passes its outcome on after the release. */
  acquireRead<T>(key: Keys, fn: () => T | PromiseLike<T>, options?: AcquireOptions): Promise<T> {
    return this.#acquire('shared', key, fn, options);
  }

  /** Runs `fn` as the only holder of `key`, and passes its outcome on after the release. */
  acquireWrite<T>(key: Keys, fn: () => T | PromiseLike<T>, options?: AcquireOptions): Promise<T> {
    return this.#acquire('exclusive', key, fn, options);
  }

  /** Changes the options that are given, and leaves the others. */
  setOpt(options?: Options): Promise<void> {
    return this.#adopt((async () => this.#setOptions(options))());
  }

  #setOptions(options: Options | undefined): void {
    checkOptions(options ?? undefined);
    if (!options) return;
    checkDuration('timeout', options.timeout);
    checkMaxPending(options.maxPending);
    checkOptional('Promise', 'function', options.Promise);
    changeOptions(this.#home, options);
    this.#Promise = (options.Promise as PromiseConstructor | undefined) ?? this.#Promise;
  }

  #adopt<T>(promise: Promise<T>): Promise<T> {
    return new this.#Promise<T>((resolve, reject) => void promise.then(resolve, reject));
  }

  #acquire<T>(mode: LockMode, key: Keys, fn: () => T | PromiseLike<T>, options?: AcquireOptions): Promise<T> {
    if (!this.#isWorker) throw new Error('cluster master cannot acquire lock');
    return this.#adopt(this.#run(mode, key, fn, options));
  }

  async #run<T>(mode: LockMode, key: Keys, fn: () => T | PromiseLike<T>, options?: AcquireOptions): Promise<T> {
    if (typeof fn !== 'function') throw new TypeError('invalid function passed');
    const { timeout, maxPending = 1000 } = readOptions(this.#home);
    const terms = { mode, maxPending, timeout: options?.timeout || timeout || undefined };
    let started = false;
    manager ??= new LockManager({ directory: this.#home });
    try {
      return await manager.request(toNames(key), terms, () => {
        started = true;
        return fn();
      });
    } catch (error) {
      const code = codeOf(error) ?? '';
      if (started || !MESSAGES[code]) throw error;
      throw Object.assign(new Error(MESSAGES[code], { cause: error }), { code });
    }
  }
}

export default ClusterReadwriteLock;
