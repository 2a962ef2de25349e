import fs from 'node:fs';
import { sep } from 'node:path';
import { codeOf, Deadline, onAbort } from '../base/index.js';
import { acquireLock, type Holder, type Lock, type LockOptions, tryAcquireLock } from '../path/index.js';
import { absolutePath } from '../steps/index.js';
import type { BackendGrant, BackendRequest, LockBackend } from './backend.js';
import { timedOut } from './errors.js';

type Crypto = typeof import('node:crypto');
let crypto: Crypto | undefined;

/** Loading it takes longer than loading all of this package, so it waits for the first request. */
async function loadCrypto(): Promise<Crypto> {
  // Some test runners refuse import(), and early releases of Node 20 have nothing else.
  return process.getBuiltinModule?.('node:crypto') ?? (await import('node:crypto'));
}

/** The path locks of one request. */
class PathLocks implements BackendGrant {
  readonly locks: Lock[] = [];

  get signal(): AbortSignal | undefined {
    if (this.locks.length === 1) return this.locks[0]?.signal;
    const any = new AbortController();
    for (const { signal } of this.locks) {
      if (signal.aborted) any.abort(signal.reason);
      else onAbort(signal, () => any.abort(signal.reason));
    }
    return any.signal;
  }

  async release(): Promise<void> {
    const outcomes = await Promise.allSettled(this.locks.map((lock) => lock.release()));
    for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
  }
}

/** A path lock for each name, all in one directory. */
export class DirectoryBackend implements LockBackend {
  readonly #directory: string;

  constructor(directory: string | URL) {
    this.#directory = absolutePath(directory, 'directory');
  }

  async acquire(names: readonly string[], request: BackendRequest): Promise<BackendGrant | null> {
    const { signal } = request;
    const deadline = new Deadline(request);
    const take = request.ifAvailable ? tryAcquireLock : acquireLock;
    const grant = new PathLocks();
    crypto ??= await loadCrypto();
    try {
      for (const name of names) {
        // Every version must agree on this. UTF-8 would give all lone surrogates the same file.
        const file = `v1-${crypto.createHash('sha256').update(name, 'utf16le').digest('hex')}`;
        const options = { shared: request.mode === 'shared', reason: name.slice(0, 200), signal };
        const lock = await this.#inDirectory(take, file, () => ({ ...options, timeout: deadline.timeout }));
        if (!lock) break;
        grant.locks.push(lock);
      }
    } catch (error) {
      await grant.release().catch(() => {});
      if (error === signal?.reason || codeOf(error) !== 'ETIMEDOUT') throw error;
      throw Object.assign(timedOut(names), { holders: (error as { holders?: Holder[] }).holders, cause: error });
    }
    if (grant.locks.length === names.length) return grant;
    await grant.release();
    return null;
  }

  async #inDirectory(take: typeof tryAcquireLock, file: string, options: () => LockOptions): Promise<Lock | null> {
    const path = this.#directory + sep + file;
    try {
      return await take(path, options());
    } catch (error) {
      if (codeOf(error) !== 'ENOENT') throw error;
    }
    await fs.promises.mkdir(this.#directory, { recursive: true });
    return await take(path, options());
  }
}
