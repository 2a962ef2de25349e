import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import { setTimeout } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { spawnClient } from '../keyed/client.ts';
import { mustBlock } from '../support/index.ts';
import { eventually, startProxy, useServer } from './support.ts';

const server = useServer({ autovacuum: 'off' });

const SHORT = { stale: 4000 };

test('a dropped connection aborts the signal and fails the request, and the next one reconnects', async () => {
  const proxy = await startProxy(server.port);
  const client = await server.client(undefined, proxy.port);
  await client.hold('a');
  proxy.links[0].cut();
  expect(await client.lost('a')).toBe('ECOMPROMISED');
  await client.hold('b');
  await expect(client.release('a')).rejects.toMatchObject({ code: 'ECOMPROMISED', names: ['a'] });
  await client.hold('a');
  await Promise.all([client.release('a'), client.release('b')]);
  expect(client.output()).toBe('');
});

test('on silence the signal aborts while the lock is still held, and only later does it go to another', async () => {
  const proxy = await startProxy(server.port);
  const [silent, other] = await Promise.all([server.client(SHORT, proxy.port), server.client()]);
  const oldToken = await silent.hold('a');
  const events = [];
  const taken = other.hold('a').finally(() => events.push('taken'));
  await eventually(server.waits).toBe(1);
  proxy.links[0].silent = true;
  events.push(await silent.lost('a'));
  expect(BigInt(await taken)).toBeGreaterThan(BigInt(oldToken));
  expect(events).toEqual(['ECOMPROMISED', 'taken']);
  await expect(silent.release('a')).rejects.toMatchObject({ code: 'ECOMPROMISED' });
  expect(await silent.isFree('b')).toBe(true);
});

test('a client that only stops hearing keeps its lock from others until its callback ends', async () => {
  const proxy = await startProxy(server.port);
  const [deaf, other] = await Promise.all([server.client(SHORT, proxy.port), server.client()]);
  await deaf.hold('a');
  proxy.links[0].mute = proxy.links[0].far;
  await deaf.lost('a');
  await mustBlock(other.hold('a'), () => deaf.release('a').catch(() => {}));
});

test('a lock outlives `stale` while the client is well, and an idle client hangs up', async () => {
  const [client, other] = await Promise.all([server.client(SHORT), server.client(SHORT)]);
  await client.hold('a');
  await setTimeout(SHORT.stale * 1.2);
  expect(await other.isFree('a')).toBe(false);
  const logged = server.log().length;
  await client.release('a');
  await server.quiet();
  expect(server.log().slice(logged)).not.toContain('FATAL');
  expect(await client.isFree('a')).toBe(true);
});

test('a frozen holder loses its lock, and learns of it when it wakes', async () => {
  const [frozen, other] = await Promise.all([server.client(SHORT), server.client()]);
  await frozen.hold('a');
  await frozen.stop();
  await other.hold('a');
  frozen.resume();
  expect(await frozen.lost('a')).toBe('ECOMPROMISED');
});

test('a wait outlives the loss of either connection, and the silence of its own', async () => {
  const proxy = await startProxy(server.port);
  const [holder, waiter] = await Promise.all([server.client(), server.client(SHORT, proxy.port)]);
  await holder.hold('a');
  const waiting = waiter.hold('a');
  const waitingOn = (index) => {
    const at = () => proxy.links[index]?.far.localPort ?? 0;
    return eventually(() => server.count(`pg_stat_activity where wait_event = 'advisory' and client_port = ${at()}`));
  };
  await waitingOn(1).toBe(1);
  proxy.links[0].cut();
  await waitingOn(3).toBe(1);
  proxy.links[3].cut();
  await waitingOn(4).toBe(1);
  proxy.links[4].silent = true;
  await mustBlock(waiting, () => holder.release('a'));
});

test('a timeout ends a request even while the server is silent', async () => {
  const proxy = await startProxy(server.port);
  const client = await server.client({ stale: 3_600_000 }, proxy.port);
  await client.isFree('a');
  proxy.links[0].silent = true;
  await expect(client.hold('a', { timeout: 20 })).rejects.toMatchObject({ code: 'ETIMEDOUT' });
});

test.each(['stop', 'crash'])('after a %s of the server, signals abort, clients reconnect, tokens rise', async (how) => {
  const clients = await Promise.all([server.client(), server.client()]);
  const tokens = [];
  const draw = async ({ state }, count) => {
    const drawn = [];
    while (drawn.length < count) drawn.push(await state.locks.request('a', ({ token }) => String(token)));
    return drawn;
  };
  // Fewer than are skipped by a new connection, and more.
  for (const count of [100, 900, 3]) {
    if (how === 'crash') await server.freezeLogWriter();
    for (const client of clients) tokens.push(...(await client.run(draw, 1)));
    tokens.push(...(await clients[0].run(draw, count)), await clients[0].hold('a'));
    await server[how]();
    expect(await clients[0].lost('a')).toBe('ECOMPROMISED');
    await clients[0].release('a').catch(() => {});
    await expect(clients[1].hold('a')).rejects.toThrow(
      `EUNAVAILABLE: cannot use PostgreSQL at 127.0.0.1:${server.port}`,
    );
    await server.start();
  }
  tokens.push(await clients[1].hold('a'));
  expect(tokens.filter((token, index) => index > 0 && BigInt(token) <= BigInt(tokens[index - 1]))).toEqual([]);
});

test('a shared grant has no token', async () => {
  expect(await (await server.client()).hold('a', { mode: 'shared' })).toBeUndefined();
});

test('a server that never answers gives an error that names it, and not the password', async () => {
  const mute = net.createServer((socket) => socket.on('error', () => {})).listen(0, '127.0.0.1');
  await once(mute, 'listening');
  onTestFinished(() => void mute.close());
  const { port } = mute.address();
  const client = await spawnClient({ postgres: server.url('app:secret', port), postgresOptions: { stale: 200 } });
  const error = await client.hold('a').catch((thrown) => thrown);
  expect(error.message).toContain(`EUNAVAILABLE: cannot use PostgreSQL at 127.0.0.1:${port} (no answer`);
  expect(JSON.stringify(error)).not.toContain('secret');
  expect(await client.finish()).toEqual({ code: 0, signal: null });
});

test('close fails waits, asks holders to finish, and disconnects only when they have', async () => {
  const [client, other] = await Promise.all([server.client(), server.client()]);
  await Promise.all([client.hold('mine'), other.hold('theirs')]);
  const waiting = client.hold('theirs');
  await eventually(server.waits).toBe(1);
  const closed = client.run(({ state }) => state.backend.close());
  await expect(waiting).rejects.toMatchObject({ code: 'ECLOSED' });
  expect([await client.lost('mine'), await other.isFree('mine')]).toEqual(['ECLOSED', false]);
  await mustBlock(closed, () => client.release('mine'));
  await expect(client.hold('b')).rejects.toMatchObject({ code: 'ECLOSED' });
  await eventually(server.connections).toBe(1);
});

test('a standby is refused', async () => {
  await server.stop();
  fs.writeFileSync(`${server.folder}/standby.signal`, '');
  await server.start();
  onTestFinished(() => server.query('select pg_promote()'));
  await expect((await server.client()).hold('a', { mode: 'shared' })).rejects.toThrow(/standby/);
});
