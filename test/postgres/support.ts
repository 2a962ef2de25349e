import { once } from 'node:events';
import net from 'node:net';
import { afterAll, beforeAll, beforeEach, expect, onTestFinished } from 'vitest';
import { spawnClient } from '../keyed/client.ts';
import { startPostgres } from './server.mjs';

/** Polls, because the server sends no message when its state changes. */
export const eventually = (read) => expect.poll(read, { timeout: 60_000, interval: 20 });

/** A server for the tests of one file. Clients log in as `app`, who has been granted nothing. */
export function useServer(settings) {
  const server = {
    place: (postgresOptions, port) => ({ postgres: server.url('app', port), postgresOptions }),
    client: (postgresOptions, port) => spawnClient(server.place(postgresOptions, port)),
    count: async (from) => (await server.query(`select from ${from}`)).length,
    connections: () => server.count("pg_stat_activity where usename <> 'postgres'"),
    locks: () => server.count("pg_locks where locktype = 'advisory'"),
    waits: () => server.count("pg_locks where locktype = 'advisory' and not granted"),
    /** Waits until no client is connected. */
    quiet: () => eventually(server.connections).toBe(0),
  };
  beforeAll(async () => {
    Object.assign(server, await startPostgres(settings));
    await server.query('create role app login');
  });
  beforeEach(() => server.quiet());
  afterAll(() => server.remove?.());
  return server;
}

/** A loopback proxy to `port`, whose links can be cut, or made to drop all traffic with no sign to either end. */
export async function startProxy(port) {
  const links = [];
  const proxy = { links, bytes: 0 };
  const listener = net.createServer({ noDelay: true }, (near) => {
    const far = net.connect({ port, host: '127.0.0.1', noDelay: true });
    const link = { near, far, silent: false, cut: () => [near.destroy(), far.destroy()] };
    links.push(link);
    function forward(from, to) {
      from.on('data', (chunk) => {
        proxy.bytes += chunk.length;
        if (!link.silent && link.mute !== from) to.write(chunk);
      });
      from.on('error', () => {}).on('close', () => link.silent || to.end());
    }
    forward(near, far);
    forward(far, near);
  });
  await once(listener.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    listener.close();
    for (const link of links) link.cut();
  });
  return Object.assign(proxy, { port: listener.address().port });
}
