// What one manager must do on every backend. `makePlace` gives each test a place that no other test uses.
import { expect, test } from 'vitest';
import { spawnClient } from './client.ts';

/** Each scenario runs, and asserts, inside an actor. */
const SCENARIOS = {
  async 'calls back later with the lock, and passes the result on after the release'({ assert, locks, isFree }) {
    let called = false;
    const result = locks.request('a', (lock) => {
      called = true;
      return [lock.name, lock.names, lock.mode, lock.signal.aborted];
    });
    assert.equal(called, false);
    assert.deepEqual(await result, ['a', ['a'], 'exclusive', false]);
    assert.equal(await isFree('a'), true);
    assert.equal(await locks.request('a', { mode: 'shared' }, async (lock) => lock.mode), 'shared');
  },

  async 'releases when the callback throws or rejects'({ assert, locks, isFree }) {
    const error = new Error('failed');
    const fail = () => {
      throw error;
    };
    for (const callback of [fail, async () => fail()]) {
      assert.equal(await locks.request('a', callback).catch((thrown) => thrown), error);
      assert.equal(await isFree('a'), true);
    }
  },

  async 'grants in call order, with adjacent shared requests together'({ assert, locks, pause }) {
    const log = [];
    const first = new Map();
    const meet = (id) => new Promise((resolve) => (first.has(id) ? resolve(first.get(id)()) : first.set(id, resolve)));
    const run = (id) =>
      locks.request('a', { mode: id[0] === 'r' ? 'shared' : 'exclusive' }, async () => {
        log.push(id);
        await (id[0] === 'r' ? meet(id) : pause(2));
        log.push(`/${id}`);
      });
    await Promise.all(['w1', 'r2', 'r2', 'w3', 'w4', 'r5', 'r5'].map(run));
    assert.equal(log.join(' '), 'w1 /w1 r2 r2 /r2 /r2 w3 /w3 w4 /w4 r5 r5 /r5 /r5');
  },

  async 'ifAvailable gives null for a lock that is held or awaited'({ assert, locks, hold, isFree }) {
    const { release } = await hold('a', { mode: 'shared' });
    assert.deepEqual([await isFree('a'), await isFree('a', 'shared'), await isFree('b')], [false, true, true]);
    assert.equal(await locks.request('a', { ifAvailable: true }, (lock) => lock), null);
    const writer = locks.request('a', () => {});
    assert.equal(await isFree('a', 'shared'), false);
    await Promise.all([release(), writer]);
  },

  async 'an abort ends a wait with its reason, until the callback starts'({ assert, locks, hold, isFree }) {
    const outcome = (signal) => locks.request('a', { signal }, () => 'ran').catch((reason) => reason);
    assert.equal(await outcome(AbortSignal.abort('before')), 'before');
    for (const busy of [false, true]) {
      const held = busy && (await hold('a'));
      const controller = new AbortController();
      const waiting = outcome(controller.signal);
      controller.abort();
      assert.equal((await waiting).name, 'AbortError');
      if (held) await held.release();
      await locks.request('a', () => {});
    }
    const controller = new AbortController();
    const { lock, release } = await hold('a', { signal: controller.signal });
    controller.abort();
    assert.deepEqual([lock.signal.aborted, await isFree('a')], [false, false]);
    await release();
  },

  async 'a timeout ends the wait and never the hold'({ assert, manager, hold, isFree }) {
    const locks = manager({ timeout: 0 });
    const { release } = await hold('a', undefined, locks);
    await assert.rejects(locks.request('a', assert.fail), { code: 'ETIMEDOUT', names: ['a'], message: /"a"/ });
    await assert.rejects(locks.request('a', { timeout: 20 }, assert.fail), { code: 'ETIMEDOUT' });
    assert.equal(await isFree('a', 'shared', locks), false);
    await Promise.all([locks.request('a', { timeout: Infinity }, () => {}), release()]);
  },

  async 'maxPending counts only those that wait, for each name'({ assert, manager }) {
    const locks = manager({ maxPending: 2 });
    const run = (name, options) => locks.request(name, options, () => 'ran').catch((error) => error.code);
    const outcomes = [run('a'), run('a'), run('a'), run('a'), run('a', { maxPending: 3 }), run('b', { maxPending: 0 })];
    assert.deepEqual(await Promise.all(outcomes), ['ran', 'ran', 'ran', 'EQUEUEFULL', 'ran', 'ran']);
    assert.equal(await run('a'), 'ran');
  },

  async 'several names are held together, or none of them'({ assert, locks, hold, isFree }) {
    const both = await hold(['b', 'a', 'b']);
    assert.deepEqual([both.lock.names, await isFree('a'), await isFree('b')], [['a', 'b'], false, false]);
    await both.release();
    await hold('b');
    assert.equal(await isFree(['a', 'b']), false);
    await assert.rejects(locks.request(['a', 'b'], { timeout: 5 }, assert.fail), { code: 'ETIMEDOUT' });
    await assert.rejects(locks.request(['a', 'b'], { maxPending: 0 }, assert.fail), { code: 'EQUEUEFULL' });
    assert.equal(await isFree('a'), true);
  },

  async 'requests for overlapping names in any order neither deadlock nor overlap'({ assert, locks }) {
    const inside = new Set();
    const orders = ['ab', 'ba', 'cb', 'bca', 'ac', 'c', 'ca'];
    const run = (names) =>
      locks.request(names, async () => {
        for (const name of names) assert.ok(!inside.has(name) && inside.add(name));
        await new Promise(setImmediate);
        for (const name of names) inside.delete(name);
      });
    await Promise.all(Array.from({ length: 42 }, (_, index) => run([...orders[index % orders.length]])));
  },

  async 'any string is a name of its own'({ assert, hold, isFree }) {
    const long = 'x'.repeat(10_000);
    const names = ['', 'a', 'A', 'a ', 'a.', '../x', '/', '.', 'CON', 'a\0', '\n', '__proto__', "it's; --"];
    names.push('\u00e9', 'e\u0301', '\ud800', '\ud801', '\ufffd', `${long}1`, `${long}2`);
    const held = [];
    for (const name of names) held.push(await hold(name, { ifAvailable: true }));
    for (const [index, name] of names.entries()) {
      assert.deepEqual([held[index].lock.name, await isFree(name)], [name, false]);
      await held[index].release();
    }
  },

  async 'query lists what is held and pending, oldest first'({ assert, locks, hold }) {
    const { release } = await hold(['a', 'b']);
    const waiting = [locks.request('b', { mode: 'shared' }, () => {}), locks.request('a', () => {})];
    const { held, pending } = await locks.query();
    const entry = (name, mode = 'exclusive') => ({ name, mode, clientId: String(held[0].clientId) });
    assert.deepEqual(
      { held, pending },
      { held: [entry('a'), entry('b')], pending: [entry('b', 'shared'), entry('a')] },
    );
    await Promise.all([release(), ...waiting]);
    assert.deepEqual(await locks.query(), { held: [], pending: [] });
  },

  async 'a callback runs in the async context of its caller'({ assert, locks }, require) {
    const storage = new (require('node:async_hooks').AsyncLocalStorage)();
    const seen = [1, 2, 3].map((id) => storage.run(id, () => locks.request('a', async () => storage.getStore())));
    assert.deepEqual(await Promise.all(seen), [1, 2, 3]);
  },
};

export function testOneManager(makePlace) {
  test.each(Object.keys(SCENARIOS))('%s', async (title) => {
    const client = await spawnClient(await makePlace());
    const method = `Object.values({ ${SCENARIOS[title]} })[0]`;
    await client.run(`({ state, require }) => ${method}(state, require)`);
    expect(client.output()).toBe('');
  });
}
