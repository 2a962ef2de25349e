import { setTimeout as pause } from 'node:timers/promises';
import { onAbort } from '../base/index.js';
import { type LockMode, Queues } from '../keyed/index.js';
import { ALL, type Waiter, WaitQueue } from '../mutex/index.js';
import { Connection, type Settings } from './connection.js';
import { CANCEL, FREE_KEYS, OPEN_GATE, type Statement, TAKE_OVER, TRY, WAIT, WATCH_CLIENT } from './sql.js';

/** One wait for one key. */
export interface Want {
  readonly key: string;
  readonly mode: LockMode;
  readonly signal: AbortSignal;
  /** Runs a statement that tries for the lock on the holding connection. */
  take(statement: Statement): Promise<boolean>;
}

const LOOK_EVERY = 250;
const LOOKS_FREE = Symbol();

/**
 * Waits for busy locks, on a few connections of its own: the seats.
 *
 * A connection can wait for only one key. Those who find no seat cannot simply queue for one, because the seated may
 * wait for ever, or for the very locks that the others hold. So while any stand, one statement looks at all their keys
 * from time to time.
 */
export class WaitingRoom {
  readonly #holding: Connection;
  readonly #settings: Settings;
  readonly #seats: WaitQueue;
  /** Shared requests for one key wait one after another, so that they need only one seat. */
  readonly #turns = new Queues();
  readonly #standing = new Map<string, Waiter & { mode: LockMode }>();
  readonly #busy = new Set<Connection>();
  readonly #spares: Connection[] = [];
  #nextLook: NodeJS.Timeout | undefined;

  constructor(holding: Connection, settings: Settings) {
    this.#holding = holding;
    this.#settings = settings;
    this.#seats = new WaitQueue(settings.waitingConnections);
  }

  /** Resolves when `want.take` has succeeded. */
  async wait(want: Want): Promise<void> {
    const { key, mode, signal } = want;
    const turn = this.#turns.takeOrFind(key, ALL);
    await turn?.take(ALL, { signal });
    try {
      if (turn && (await want.take(TRY[mode]))) return;
      do {
        if ((await this.#findSeat(want)) && (await this.#sit(want))) return;
      } while (!(await want.take(TRY[mode])));
    } finally {
      this.#turns.give(key, ALL);
    }
  }

  /** A connection that waits cannot tell that it has gone silent, so the heartbeat asks the server about these. */
  pids(): string[] {
    return Array.from(this.#busy, (connection) => connection.pid);
  }

  drop(pids: string[]): void {
    for (const connection of this.#busy) if (pids.includes(connection.pid)) connection.destroy();
  }

  closeSpares(): Promise<unknown> {
    return Promise.all(this.#spares.splice(0).map((connection) => connection.end()));
  }

  end(): Promise<unknown> {
    clearTimeout(this.#nextLook);
    for (const connection of this.#busy) connection.destroy();
    return this.closeSpares();
  }

  /** Resolves to true with a seat, or to false if the lock looks free before a seat is. */
  async #findSeat({ key, mode, signal }: Want): Promise<boolean> {
    try {
      await new Promise<void>((granted, failed) => {
        const waiter = { weight: 1, previous: undefined, next: undefined, watch: undefined, granted, failed, mode };
        this.#standing.set(key, waiter);
        this.#seats.join(waiter, { signal });
        this.#lookLater();
      });
      return true;
    } catch (error) {
      if (error === LOOKS_FREE) return false;
      throw error;
    } finally {
      this.#standing.delete(key);
    }
  }

  #lookLater(): void {
    if (this.#seats.waiting === 0) return;
    this.#nextLook ??= setTimeout(async () => {
      try {
        const shared = Array.from(this.#standing.values(), ({ mode }) => mode === 'shared');
        const [free] = await this.#holding.query(FREE_KEYS, [[...this.#standing.keys()], shared]);
        for (const key of free?.split(',') ?? []) {
          const waiter = this.#standing.get(key);
          if (waiter) this.#seats.dismiss(waiter, LOOKS_FREE);
        }
      } catch (error) {
        this.#holding.fail(error as Error);
      }
      this.#nextLook = undefined;
      this.#lookLater();
    }, LOOK_EVERY);
  }

  /** Waits at the server and gives up the seat. Resolves to whether it got the lock. */
  async #sit(want: Want): Promise<boolean> {
    let connection: Connection | undefined;
    try {
      connection = await this.#connect();
      while (connection && (await this.#untilFree(connection, want))) {
        // This fails only if the waiting connection has just died, or someone takes the key without the gate.
        if (await want.take(TAKE_OVER[want.mode])) return true;
      }
    } finally {
      if (connection) await this.#putBack(connection);
      this.#seats.give(1);
    }
    // The holding connection still works, so a server that is out of connections must not fail the request.
    await pause(LOOK_EVERY, undefined, { signal: want.signal });
    return false;
  }

  async #connect(): Promise<Connection | undefined> {
    const watchClient = (opened: Connection) => opened.query(WATCH_CLIENT).catch(() => {});
    const connection = this.#spares.pop() ?? (await Connection.open(this.#settings, watchClient).catch(() => {}));
    if (connection) this.#busy.add(connection);
    return connection ?? undefined;
  }

  async #putBack(connection: Connection): Promise<void> {
    try {
      await connection.query(OPEN_GATE);
      if (this.#holding.failure) connection.end();
      else this.#spares.push(connection);
    } catch {
      connection.destroy();
    }
    this.#busy.delete(connection);
  }

  /** Resolves to false if the wait was cancelled or broke off. */
  async #untilFree(connection: Connection, { key, mode, signal }: Want): Promise<boolean> {
    if (signal.aborted) return false;
    let waiting = true;
    const stopListening = onAbort(signal, async () => {
      // A cancellation that overtakes its statement finds nothing, so it is repeated.
      for (let delay = 5; waiting; delay = Math.min(delay * 2, 1000)) {
        await this.#holding.query(CANCEL, [key, connection.pid]).catch(() => connection.destroy());
        await pause(delay, undefined, { ref: false });
      }
    });
    try {
      await connection.query(WAIT[mode], [key]);
      return true;
    } catch {
      return false;
    } finally {
      waiting = false;
      stopListening();
    }
  }
}
