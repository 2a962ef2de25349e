import { codedError, Deadline, type Wait, watchWait } from '../base/index.js';
import { type BackendGrant, type BackendRequest, Queues, timedOut } from '../keyed/index.js';
import { Claim, type Venue } from './claim.js';
import type { Settings } from './connection.js';
import { Session } from './session.js';

/** How long a wait that has ended may take to leave the server's queue before its caller is told all the same. */
const GRACE = 100;

const closedError = (): Error => codedError('ECLOSED', 'the PostgreSQL backend has been closed; make a new one');

/** Settles as `taking` does, or soon after `wait` ends even if the server is silent. */
function limit(taking: Promise<boolean>, claim: Claim, names: readonly string[], wait: Wait): Promise<boolean> {
  return new Promise((resolve, reject) => {
    let grace: NodeJS.Timeout | undefined;
    const stop = (reason: unknown): void => {
      claim.stop(reason);
      grace = setTimeout(reject, GRACE, reason);
    };
    const stopWatching = watchWait(wait, () => stop(timedOut(names)), stop);
    const finish = (): void => {
      stopWatching();
      clearTimeout(grace);
    };
    taking.then(finish, finish);
    taking.then((taken) => {
      // The wait can end between the claim's last look and this moment.
      if (taken && grace) claim.release().then(() => reject(claim.stopped?.reason), reject);
      else resolve(taken);
    }, reject);
  });
}

export class Backend implements Venue {
  readonly queues = new Queues();
  readonly #settings: Settings;
  readonly #claims = new Set<Claim>();
  #session: Session | undefined;
  #opening: Promise<Session> | undefined;
  #closing: Promise<void> | undefined;
  #drained: (() => void) | undefined;

  constructor(settings: Settings) {
    this.#settings = settings;
  }

  async acquire(names: readonly string[], request: BackendRequest): Promise<BackendGrant | null> {
    const { mode, ifAvailable, signal } = request;
    const deadline = new Deadline(request);
    for (let attempt = 1; ; attempt++) {
      signal?.throwIfAborted();
      if (this.#closing) throw closedError();
      const claim = new Claim(this, names, mode);
      this.#claims.add(claim);
      // A timeout of 0 means one try, and a try takes time.
      const timeout = deadline.passed ? Infinity : deadline.timeout;
      const taking = claim.take(!ifAvailable && !deadline.passed);
      try {
        if (await (signal || timeout !== Infinity ? limit(taking, claim, names, { signal, timeout }) : taking)) {
          return claim;
        }
      } catch (error) {
        // A connection may have died long before we used it, so only a second loss is the caller's concern.
        if (attempt === 1 && claim.loss && claim.stopped?.reason === claim.loss && !deadline.passed) continue;
        throw error;
      }
      if (ifAvailable) return null;
      throw timedOut(names);
    }
  }

  session(): Session | Promise<Session> {
    if (this.#session && !this.#session.connection.failure) return this.#session;
    this.#opening ??= Session.open(this.#settings)
      .then((session) => (this.#session = session))
      .finally(() => (this.#opening = undefined));
    return this.#opening;
  }

  ended(claim: Claim): void {
    this.#claims.delete(claim);
    if (this.#claims.size === 0) this.#drained?.();
  }

  close(): Promise<void> {
    this.#closing ??= Promise.resolve().then(async () => {
      for (const claim of this.#claims) claim.stop(closedError());
      if (this.#claims.size > 0) await new Promise<void>((resolve) => (this.#drained = resolve));
      await this.#session?.end();
    });
    return this.#closing;
  }
}
