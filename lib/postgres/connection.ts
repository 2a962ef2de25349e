import { createRequire } from 'node:module';
import type { Client, ClientConfig } from 'pg';
import { codedError, codeOf, messageOf } from '../base/index.js';
import { WaitQueue } from '../mutex/index.js';
import { SET_UP, type Statement } from './sql.js';

export interface Settings {
  readonly connection: string | object;
  readonly stale: number;
  readonly waitingConnections: number;
}

/** The first row of a result, as text. */
export type Row = (string | null)[];

// An application may have changed how pg parses each type, for the whole process.
const AS_TEXT = { getTypeParser: () => String };

async function loadPg(): Promise<{ Client: typeof Client }> {
  try {
    return (await import('pg')).default;
  } catch (cause) {
    try {
      // Bundlers follow import(), but some test runners refuse it.
      return createRequire(__filename)('pg');
    } catch {
      const message = 'fslatch/postgres needs the package "pg", which could not be loaded; run: npm install pg';
      throw codedError('ERR_MODULE_NOT_FOUND', message, { cause });
    }
  }
}

async function makeClient(connection: string | object): Promise<Client> {
  const pg = await loadPg();
  const given: ClientConfig = typeof connection === 'string' ? { connectionString: connection } : connection;
  // The options of a pool hide their password from a spread.
  const config = { fallback_application_name: 'fslatch', keepAlive: true, ...given, password: given.password };
  const client = new pg.Client({ ...config, types: AS_TEXT } as ClientConfig);
  // pg would give up on a statement that the server goes on with. A URL or pg.defaults can set this too, so the
  // config is too early a place to turn it off.
  (client as unknown as { connectionParameters: ClientConfig }).connectionParameters.query_timeout = 0;
  return client;
}

function serverSettings(stale: number): Record<string, number | string> {
  return {
    idle_session_timeout: stale,
    // The server's own TCP limits could end a silent connection sooner than we have promised.
    tcp_keepalives_idle: Math.min(Math.ceil(stale / 1000), 32_767),
    tcp_user_timeout: stale,
    statement_timeout: 0,
    lock_timeout: 0,
    transaction_timeout: 0,
    synchronous_commit: 'on',
    default_transaction_isolation: 'read committed',
  };
}

/** One connection to the server. It runs one statement at a time, and keeps the process alive only meanwhile. */
export class Connection {
  /** The id of the server process at the other end. */
  pid = '';
  /** When the last statement that was answered was sent. The server has heard from us since then. */
  heardAt = 0;
  failure: Error | undefined;
  onFailure: ((failure: Error) => void) | undefined;
  readonly #client: Client & { ref(): void; unref(): void };
  readonly #turn = new WaitQueue(1);
  readonly #ended: Promise<void>;
  #rejectRunning: ((failure: Error) => void) | undefined;

  private constructor(client: Client) {
    this.#client = client as never;
    client.on('error', (error) => this.fail(error));
    this.#ended = new Promise((resolve) => client.once('end', resolve));
  }

  /** Connects and runs `prepare`, within half of `stale`. */
  static async open(settings: Settings, prepare: (connection: Connection) => Promise<unknown>): Promise<Connection> {
    const client = await makeClient(settings.connection);
    const connection = new Connection(client);
    const limit = settings.stale / 2;
    const timer = setTimeout(() => connection.fail(new Error(`no answer in ${limit} ms`)), limit);
    try {
      await new Promise((resolve, reject) => {
        connection.#rejectRunning = reject;
        client.connect().then(resolve, reject);
      });
      await connection.#setUp(settings.stale);
      await prepare(connection);
      return connection;
    } catch (cause) {
      connection.destroy();
      throw connection.unavailable(cause);
    } finally {
      clearTimeout(timer);
    }
  }

  /** Names the server, and never the password. */
  unavailable(cause: unknown): Error {
    const { host, port } = this.#client;
    const why = messageOf(cause) || codeOf(cause);
    const message = `cannot use PostgreSQL at ${host}:${port} (${why}); check the server and the connection settings`;
    return codedError('EUNAVAILABLE', message, { cause });
  }

  /** An `urgent` statement goes ahead of those that wait for their turn. */
  async query(statement: Statement, values?: unknown[], urgent = false): Promise<Row> {
    if (!this.#turn.tryTake(1)) await this.#turn.take(1, undefined, { first: urgent });
    try {
      if (this.failure) throw this.failure;
      this.#client.ref();
      const sentAt = performance.now();
      const row = await new Promise<Row>((resolve, reject) => {
        this.#rejectRunning = reject;
        const query = { name: statement.name, text: statement.text, values, rowMode: 'array' as const };
        this.#client.query(query, (error, result) => (error ? reject(error) : resolve(result.rows[0] ?? [])));
      });
      this.heardAt = sentAt;
      return row;
    } finally {
      this.#client.unref();
      this.#turn.give(1);
    }
  }

  /** Fails every statement from now on, but leaves the socket open, and so the locks held. */
  fail(failure: Error): void {
    if (this.failure) return;
    this.failure = failure;
    this.#rejectRunning?.(failure);
    this.onFailure?.(failure);
  }

  destroy(): void {
    this.fail(new Error('the connection was closed'));
    this.#client.connection.stream.destroy();
  }

  /** Says goodbye, which keeps the server's log clean. Resolves when the socket is closed. */
  async end(): Promise<void> {
    if (this.failure) this.destroy();
    else {
      this.fail(new Error('the connection was closed'));
      this.#client.end().catch(() => {});
    }
    const timer = setTimeout(() => this.destroy(), 1000);
    await this.#ended;
    clearTimeout(timer);
  }

  async #setUp(stale: number): Promise<void> {
    const settings = serverSettings(stale);
    const [pid, standby, version] = await this.query(SET_UP, [Object.keys(settings), Object.values(settings)]);
    if (standby === 't') throw new Error('it is a standby, whose locks do not exclude those of the primary');
    if (Number(version) < 140_000) throw new Error('it is older than version 14, and cannot drop a silent client');
    this.pid = pid as string;
  }
}
