import { codedError, messageOf } from '../base/index.js';
import { type BackendGrant, type LockMode, type Queues, weightOf } from '../keyed/index.js';
import type { Member, Session } from './session.js';
import { keyOf, type Statement, TRY } from './sql.js';

/** What the claims of one backend share. */
export interface Venue {
  /** The server grants a session whatever it holds already, so our own requests must exclude each other here. */
  readonly queues: Queues;
  /** The session, which is opened if there is none that works. */
  session(): Session | Promise<Session>;
  ended(claim: Claim): void;
}

/** One attempt at the locks of a request, and then the hold on them. */
export class Claim implements BackendGrant, Member {
  token: bigint | undefined;
  /** Set if the session was lost while this claim was in it. */
  loss: Error | undefined;
  /** Why the claim should give up, once it should. */
  stopped: { reason: unknown } | undefined;
  readonly #venue: Venue;
  readonly #names: readonly string[];
  readonly #keys: string[];
  readonly #mode: LockMode;
  readonly #controller = new AbortController();
  #session: Session | undefined;
  #queued = 0;
  #locked = 0;

  constructor(venue: Venue, names: readonly string[], mode: LockMode) {
    this.#venue = venue;
    this.#names = names;
    this.#mode = mode;
    // By key and not by name: if two names ever share a key, they are one lock, with one place in the order.
    this.#keys = names.length === 1 ? names.map(keyOf) : [...new Set(names.map(keyOf))].sort();
  }

  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  stop(reason: unknown): void {
    this.stopped ??= { reason };
    this.#controller.abort(reason);
  }

  lose(cause: Error): void {
    const message = `the lock was lost with its connection to PostgreSQL (${messageOf(cause)}); another may hold it now`;
    this.loss = codedError('ECOMPROMISED', message, { cause, names: [...this.#names] });
    this.stop(this.loss);
  }

  /** Takes all the locks or none. Resolves to false if one is busy and the claim may not wait. */
  async take(mayWait: boolean): Promise<boolean> {
    try {
      if (await this.#takeEach(mayWait)) return true;
    } catch (error) {
      const { stopped } = this;
      await this.#giveBack();
      if (stopped && stopped.reason !== this.loss) throw stopped.reason;
      throw this.#session?.connection.unavailable(this.loss?.cause ?? error) ?? error;
    }
    await this.#giveBack();
    return false;
  }

  async release(): Promise<void> {
    await this.#giveBack();
    if (this.loss) throw this.loss;
  }

  async #takeEach(mayWait: boolean): Promise<boolean> {
    const mode = this.#mode;
    for (const key of this.#keys) {
      const queue = this.#venue.queues.takeOrFind(key, weightOf(mode));
      if (queue && !mayWait) return false;
      if (queue) await queue.take(weightOf(mode), { signal: this.signal });
      this.#queued++;
    }
    const session = await this.#venue.session();
    this.#session = session;
    session.enter(this);
    if (session.connection.failure) this.lose(session.connection.failure);
    for (const key of this.#keys) {
      const take = (statement: Statement) => this.#tryLock(session, statement, key);
      if (await take(TRY[mode])) continue;
      if (!mayWait) return false;
      await session.room.wait({ key, mode, signal: this.signal, take });
    }
    if (this.token !== undefined && !session.isSafe(this.token)) await session.flushTokens();
    session.check();
    if (this.stopped) throw this.stopped.reason;
    return true;
  }

  async #tryLock(session: Session, statement: Statement, key: string): Promise<boolean> {
    if (this.stopped) throw this.stopped.reason;
    const token = await session.tryLock(statement, key, this.#mode);
    if (token === null) return false;
    this.#locked++;
    // The last token is drawn while all the keys are held, so it is the one that counts.
    if (token !== '') this.token = BigInt(token);
    return true;
  }

  async #giveBack(): Promise<void> {
    while (this.#locked > 0) await this.#session?.unlock(this.#keys[--this.#locked] as string, this.#mode);
    this.#session?.leave(this);
    while (this.#queued > 0) this.#venue.queues.give(this.#keys[--this.#queued] as string, weightOf(this.#mode));
    this.#venue.ended(this);
  }
}
