import type { Wait } from '../base/index.js';

/** One holder at a time, or any number of holders that all ask for `'shared'`. */
export type LockMode = 'exclusive' | 'shared';

/** What a `LockManager` asks of its backend. */
export interface BackendRequest extends Wait {
  mode: LockMode;
  /** Resolve to null instead of waiting for a holder. */
  ifAvailable: boolean;
}

/** A backend's hold on all the names of one request. */
export interface BackendGrant {
  /** Called once. Rejects if the hold turns out to have been lost. */
  release(): void | PromiseLike<void>;
  /** Aborts if the hold is lost. */
  readonly signal?: AbortSignal | undefined;
  /** Greater than the token of every earlier exclusive grant of any of these names. */
  readonly token?: bigint | undefined;
}

/** Makes the locks of a `LockManager` count beyond that manager. */
export interface LockBackend {
  /**
   * Takes all of `names`, which are distinct and sorted, or none. A grant must exclude every other, those of this very
   * backend too. Rejects with the code `ETIMEDOUT` after `timeout`, and with `signal.reason` on an abort.
   */
  acquire(names: readonly string[], request: BackendRequest): Promise<BackendGrant | null>;
}
