import { setTimeout } from 'node:timers/promises';
import pg from 'pg';
import { expect, onTestFinished, test } from 'vitest';
import { keyOf } from '../../lib/postgres/sql.ts';
import { equip, spawnClient } from '../keyed/client.ts';
import { mustBlock, spawnActor } from '../support/index.ts';
import { eventually, startProxy, useServer } from './support.ts';

const server = useServer();

const holdMany = (client, count) =>
  client.run(async ({ state }, count) => {
    await Promise.all(Array.from({ length: count }, (_, index) => state.hold(`n${index}`)));
  }, count);

test('the key of a name never changes, or old and new clients would not exclude each other', () => {
  expect(keyOf('a')).toBe('-1239634887077991225');
});

test('1,000 held locks need one connection, even if each had to be waited for', async () => {
  const [first, second] = await Promise.all([server.client(), server.client()]);
  await holdMany(first, 1000);
  expect([await server.connections(), await server.locks()]).toEqual([1, 1000]);
  const waiting = holdMany(second, 1000);
  await eventually(server.waits).toBe(4);
  expect(await server.connections()).toBe(1 + 1 + 4);
  await mustBlock(waiting, () => first.kill());
  await eventually(server.connections).toBe(1);
  expect(await server.locks()).toBe(1000);
});

test('with every waiting connection busy, a client still releases, takes, and gets what comes free', async () => {
  const [holder, waiter] = await Promise.all([server.client(), server.client({ waitingConnections: 1 })]);
  await Promise.all([holder.hold('for ever'), holder.hold('soon'), holder.hold('read'), waiter.hold('mine')]);
  waiter.hold('for ever');
  await eventually(server.waits).toBe(1);
  await waiter.release('mine');
  expect([await holder.isFree('mine'), await waiter.isFree('other')]).toEqual([true, true]);
  await mustBlock(waiter.hold('soon'), () => holder.release('soon'), 400);
  await mustBlock(waiter.hold('read', { mode: 'shared' }), async () => {
    await holder.release('read');
    await holder.hold('read', { mode: 'shared' });
  });
  expect(await server.connections()).toBe(3);
});

test('a wait sends nothing', async () => {
  const proxy = await startProxy(server.port);
  const [holder, waiter] = await Promise.all([server.client(), server.client({ stale: 3_600_000 }, proxy.port)]);
  await holder.hold('a');
  const waiting = waiter.hold('a');
  await eventually(server.waits).toBe(1);
  const before = proxy.bytes;
  await setTimeout(600);
  expect(proxy.bytes).toBe(before);
  await mustBlock(waiting, () => holder.release('a'));
});

test('processes get a lock in the order in which they began to wait', async () => {
  const [holder, ...waiters] = await Promise.all([1, 2, 3, 4].map(() => server.client()));
  await holder.hold('a');
  const order = [];
  const done = [];
  for (const [index, waiter] of waiters.entries()) {
    done.push(waiter.hold('a').then(() => order.push(index) && waiter.release('a')));
    await eventually(server.waits).toBe(index + 1);
  }
  await Promise.all([holder.release('a'), ...done]);
  expect(order).toEqual([0, 1, 2]);
});

test('nobody slips in while a lock moves from the waiting connection to the holding one', async () => {
  const [holder, waiter] = await Promise.all([server.client(), server.client()]);
  await holder.hold('a');
  const waiting = waiter.hold('a');
  await eventually(server.waits).toBe(1);
  await waiter.stop();
  await holder.release('a');
  await eventually(server.locks).toBe(1);
  expect([await holder.isFree('a'), await holder.isFree('a', 'shared')]).toEqual([false, false]);
  waiter.resume();
  await waiting;
});

test('a client that shares a lock cannot keep a waiting writer out with more shared requests', async () => {
  const [reader, writer] = await Promise.all([server.client(), server.client()]);
  await reader.hold('a', { mode: 'shared' });
  writer.hold('a');
  await eventually(server.waits).toBe(1);
  expect(await reader.isFree('a', 'shared')).toBe(false);
});

test('many shared requests for one name wait on one connection', async () => {
  const [writer, reader] = await Promise.all([server.client(), server.client()]);
  await writer.hold('a');
  const reading = Promise.all(Array.from({ length: 20 }, () => reader.hold('a', { mode: 'shared' })));
  await eventually(server.waits).toBe(1);
  await mustBlock(reading, () => writer.release('a'));
  expect(await server.connections()).toBeLessThanOrEqual(3);
});

test('a wait that is given up is cancelled on the server, at whatever moment', async () => {
  const [holder, waiter] = await Promise.all([server.client(), server.client()]);
  await holder.hold('a');
  waiter.run(({ state }) => {
    state.controller = new AbortController();
    return state.hold('a', { signal: state.controller.signal });
  });
  await eventually(server.waits).toBe(1);
  await waiter.run(({ state }) => state.controller.abort());
  await eventually(server.locks).toBe(1);
  for (const timeout of [1, 1, 2, 3, 5, 8, 13, 100]) {
    await expect(waiter.hold('a', { timeout })).rejects.toMatchObject({ code: 'ETIMEDOUT' });
  }
  await eventually(server.locks).toBe(1);
});

test('a killed waiter leaves the queue while the lock is still held', async () => {
  const [holder, waiter] = await Promise.all([server.client(), server.client()]);
  await holder.hold('a');
  waiter.hold('a');
  await eventually(server.waits).toBe(1);
  await waiter.kill();
  await eventually(server.connections).toBe(1);
});

test('a wait goes on when the server has no connection to spare', async () => {
  await server.query('create role scarce login connection limit 1');
  const [holder, waiter] = await Promise.all([server.client(), spawnClient({ postgres: server.url('scarce') })]);
  await holder.hold('a');
  await mustBlock(waiter.hold('a'), () => holder.release('a'), 400);
  await waiter.release('a');
});

test("neither the role's time limits nor pg's end a wait, and its type parsers do not reach us", async () => {
  await server.query("create role hasty login; alter role hasty set lock_timeout = '100ms'");
  const holder = await server.client();
  const waiter = await spawnClient({ postgres: `${server.url('hasty')}?query_timeout=1` });
  await waiter.run(({ require }) => [16, 23, 25].map((type) => require('pg').types.setTypeParser(type, () => 0)));
  await holder.hold('a');
  await mustBlock(waiter.hold('a'), () => holder.release('a'), 500);
  await waiter.release('a');
  expect(server.log()).not.toContain('lock timeout');
});

test('a plain pg_advisory_lock on the same key excludes us', async () => {
  const plain = new pg.Client(server.url());
  await plain.connect();
  onTestFinished(() => plain.end());
  await plain.query('select pg_advisory_lock($1)', [keyOf('a')]);
  await mustBlock((await server.client()).hold('a'), () => plain.query('select pg_advisory_unlock_all()'));
});

test('names that share a key are one lock, and deadlock neither with themselves nor with others', async () => {
  async function collidingClient() {
    const actor = await spawnActor();
    await actor.run(({ require }) => {
      const { prototype } = require('node:crypto').Hash;
      const { update } = prototype;
      prototype.update = function (text, encoding) {
        return update.call(this, text === 'fslatch 1 z' ? 'fslatch 1 a' : text, encoding);
      };
    });
    return equip(actor, server.place());
  }
  const [first, second] = await Promise.all([collidingClient(), collidingClient()]);
  await first.hold(['a', 'z']);
  expect(await server.locks()).toBe(1);
  await first.release(['a', 'z']);
  await first.hold('a');
  expect([await first.isFree('z'), await second.isFree('z')]).toEqual([false, false]);
  await first.release('a');
  const loop = async ({ state }, names) => {
    for (let round = 0; round < 100; round++) await state.locks.request(names, () => {});
  };
  await Promise.all([first.run(loop, ['a', 'm']), second.run(loop, ['m', 'z'])]);
});

test('a full lock table fails the request that finds it so, and leaves other locks held', async () => {
  const client = await server.client();
  await client.hold('a');
  const hog = new pg.Client(server.url());
  await hog.connect();
  onTestFinished(() => hog.end());
  await expect(hog.query('select pg_advisory_lock(n) from generate_series(1, 100000) as n')).rejects.toThrow(/memory/);
  await hog.query('select pg_advisory_unlock(n) from generate_series(1, 20) as n');
  const tooMany = Array.from({ length: 500 }, (_, index) => `n${index}`);
  await expect(client.hold(tooMany)).rejects.toThrow(/EUNAVAILABLE.*out of shared memory/);
  await hog.query('select pg_advisory_unlock_all()');
  expect(await server.locks()).toBe(1);
  await client.release('a');
});
