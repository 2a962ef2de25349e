// Locks by name on PostgreSQL's advisory locks. No type of pg may appear here: users need not have them installed.
import { asyncDispose, checkInteger, checkOptions, wrongType } from '../base/index.js';
import type { LockBackend } from '../keyed/index.js';
import { Backend } from './backend.js';

/** The options of `postgresBackend`. */
export interface PostgresOptions {
  /**
   * The milliseconds of silence after which the server frees this client's locks. `lock.signal` aborts after half as
   * many. The default is 20,000.
   */
  stale?: number | undefined;
  /** The most connections that wait for busy locks, beside the one that holds all locks. The default is 4. */
  waitingConnections?: number | undefined;
}

/** A backend for any number of `LockManager`s. */
export interface PostgresBackend extends LockBackend, AsyncDisposable {
  /**
   * Fails the requests that wait, aborts the `lock.signal` of those that hold, both with `ECLOSED`, and disconnects
   * when the last callback has ended. Until then the locks stay held.
   */
  close(): Promise<void>;
}

function isConnection(value: unknown): boolean {
  if (typeof value === 'string') return value !== '';
  // pg would find no settings in a URL object and few in a pool, and quietly connect to its default server.
  return typeof value === 'object' && value !== null && !Array.isArray(value) && !('href' in value || 'query' in value);
}

/**
 * Shares the locks of a `LockManager` with every client of one PostgreSQL database. `connection` is a connection
 * string or a `pg.ClientConfig`. The package `pg` is loaded, and the server reached, at the first request.
 */
export function postgresBackend(connection: string | object, options: PostgresOptions = {}): PostgresBackend {
  if (!isConnection(connection)) {
    throw wrongType('connection', 'a connection string or a pg.ClientConfig (not a URL, Client or Pool)', connection);
  }
  checkOptions(options);
  const { stale = 20_000, waitingConnections = 4 } = options;
  checkInteger('stale', stale, 200, 2 ** 31 - 1);
  checkInteger('waitingConnections', waitingConnections, 1);
  const backend = new Backend({ connection, stale, waitingConnections });
  const close = () => backend.close();
  return { acquire: (names, request) => backend.acquire(names, request), close, [asyncDispose]: close };
}
