import { codeOf } from '../base/index.js';
import type { LockMode } from '../keyed/index.js';
import { Connection, type Settings } from './connection.js';
import { FLUSH_TOKENS, HEARTBEAT, SKIP_TOKENS, type Statement, TOKEN_LEAD, UNLOCK } from './sql.js';
import { WaitingRoom } from './waiting-room.js';

/** A request that holds locks in a session, or is getting them. */
export interface Member {
  lose(cause: Error): void;
}

const LOCK_TABLE_FULL = '53200';
const POOLED = 'the server does not keep one session for this connection, as with a pooler in transaction mode';

/**
 * The connection that holds all the locks of a backend, from its opening to its loss.
 *
 * The server ends it `stale` ms after the last statement that it got. We count it as lost `stale / 2` ms after we sent
 * the last one that was answered, which is always sooner, however long either message took.
 */
export class Session {
  readonly connection: Connection;
  readonly room: WaitingRoom;
  readonly #members = new Set<Member>();
  readonly #lease: number;
  readonly #heartbeat: NodeJS.Timeout;
  #watchdog: NodeJS.Timeout | undefined;
  #beating = false;
  #idleBeats = 0;
  #safeTokensEnd = 0n;

  static async open(settings: Settings): Promise<Session> {
    return new Session(await Connection.open(settings, (connection) => connection.query(SKIP_TOKENS)), settings);
  }

  private constructor(connection: Connection, settings: Settings) {
    this.connection = connection;
    this.room = new WaitingRoom(connection, settings);
    this.#lease = settings.stale / 2;
    this.#heartbeat = setInterval(() => this.#beat(), this.#lease / 4).unref();
    connection.onFailure = (failure) => this.#lost(failure);
    this.#watch();
  }

  enter(member: Member): void {
    this.#members.add(member);
    this.#idleBeats = 0;
  }

  /** A lost session stays connected while a holder runs: if the server is merely slow, its locks still hold. */
  leave(member: Member): void {
    this.#members.delete(member);
    if (this.connection.failure && this.#members.size === 0) this.connection.destroy();
  }

  /** Throws if the session is lost. After a stall of the event loop this knows sooner than the watchdog. */
  check(): void {
    if (this.#leaseLeft() <= 0) this.connection.fail(new Error(`no answer from the server in ${this.#lease} ms`));
    if (this.connection.failure) throw this.connection.failure;
  }

  /** Runs TRY or TAKE_OVER. Gives null if the lock is busy. */
  async tryLock(statement: Statement, key: string, mode: LockMode): Promise<string | null> {
    try {
      return (await this.connection.query(statement, [key]))[0] ?? null;
    } catch (error) {
      const fail = (failure: unknown) => this.connection.fail(failure as Error);
      // A failed statement keeps the locks that it took. In general only the end of the session settles which it did.
      if (codeOf(error) !== LOCK_TABLE_FULL) fail(error);
      // The lock may have had the last place in the table, leaving none for the token's transaction.
      else if (mode === 'exclusive') await this.connection.query(UNLOCK.exclusive, [key], true).catch(fail);
      throw error;
    }
  }

  /** Never throws: a lock that cannot be released is the loss of the session. */
  async unlock(key: string, mode: LockMode): Promise<void> {
    try {
      const [wasHeld] = await this.connection.query(UNLOCK[mode], [key], true);
      if (wasHeld !== 't') throw new Error(POOLED);
    } catch (error) {
      this.connection.fail(error as Error);
    }
  }

  /** Whether no crash of the server can lead to `token` being given out again. */
  isSafe(token: bigint): boolean {
    return token <= this.#safeTokensEnd;
  }

  /** Makes every token that has been drawn so far safe, and the next TOKEN_LEAD. */
  async flushTokens(): Promise<void> {
    const [flushed] = await this.connection.query(FLUSH_TOKENS, undefined, true);
    this.#safeTokensEnd = BigInt(flushed as string) + TOKEN_LEAD;
  }

  async end(): Promise<void> {
    await Promise.all([this.room.end(), this.connection.end()]);
  }

  #leaseLeft(): number {
    return this.connection.heardAt + this.#lease - performance.now();
  }

  #watch(): void {
    try {
      this.check();
      this.#watchdog = setTimeout(() => this.#watch(), this.#leaseLeft()).unref();
    } catch {
      // The members have been told.
    }
  }

  async #beat(): Promise<void> {
    if (this.#members.size === 0 && ++this.#idleBeats > 4) return this.end();
    if (this.#beating) return;
    this.#beating = true;
    try {
      this.room.closeSpares();
      const [pid, gone] = await this.connection.query(HEARTBEAT, [this.room.pids()], true);
      if (pid !== this.connection.pid) throw new Error(POOLED);
      if (gone) this.room.drop(gone.split(','));
    } catch (error) {
      this.connection.fail(error as Error);
    }
    this.#beating = false;
  }

  #lost(failure: Error): void {
    clearInterval(this.#heartbeat);
    clearTimeout(this.#watchdog);
    for (const member of this.#members) member.lose(failure);
    this.room.end();
    // Later, so that an orderly end can say goodbye first.
    if (this.#members.size === 0) setImmediate(() => this.connection.destroy());
  }
}
