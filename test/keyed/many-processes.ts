// What every backend that reaches past one manager must do.
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { mustBlock, scratchFolder } from '../support/index.ts';
import { equip, spawnClient } from './client.ts';

export function testManyProcesses(makePlace) {
  async function spawnClients(count) {
    const place = await makePlace();
    return Promise.all(Array.from({ length: count }, () => spawnClient(place)));
  }

  test('a holder keeps other processes out, and shared holders only the exclusive', async () => {
    const [first, second, third] = await spawnClients(3);
    await first.hold('a');
    expect([await second.isFree('a', 'shared'), await second.isFree('A')]).toEqual([false, true]);
    await mustBlock(second.hold('a', { mode: 'shared' }), () => first.release('a'));
    await first.hold('a', { mode: 'shared' });
    const writing = third.hold('a');
    await mustBlock(writing, async () => {
      await first.release('a');
      await mustBlock(writing, () => second.release('a'));
    });
  });

  test('two managers in one thread exclude each other', async () => {
    const [client] = await spawnClients(1);
    await client.run(async ({ state: { assert, manager, hold, isFree } }) => {
      const other = manager();
      const { release } = await hold('a');
      assert.deepEqual([await isFree('a', 'exclusive', other), await isFree('a', 'shared', other)], [false, false]);
      await assert.rejects(other.request('a', { timeout: 20 }, assert.fail), { code: 'ETIMEDOUT', names: ['a'] });
      await Promise.all([other.request('a', () => {}), release()]);
    });
  });

  test('one of two shared holders in a process leaves the lock held', async () => {
    const [readers, writer] = await spawnClients(2);
    await readers.hold('a', { mode: 'shared' });
    await readers.run(({ state }) => state.locks.request('a', { mode: 'shared' }, () => {}));
    expect(await writer.isFree('a')).toBe(false);
  });

  test("a killed process's locks come free", async () => {
    const [holder, waiter] = await spawnClients(2);
    await holder.hold(['a', 'b']);
    await mustBlock(waiter.hold(['b', 'a']), () => holder.kill());
  });

  test('a Worker is a holder like any other, and its locks end with it', async () => {
    const place = await makePlace();
    const main = await spawnClient(place);
    const worker = await equip(await main.worker(), place);
    await worker.hold('a');
    await mustBlock(main.hold('a'), () => worker.terminate());
  });

  test('a wait for another process that times out or is aborted keeps nothing', async () => {
    const [holder, waiter] = await spawnClients(2);
    await holder.hold('b');
    for (const timeout of [0, 50]) {
      await expect(waiter.hold(['a', 'b'], { timeout })).rejects.toMatchObject({
        code: 'ETIMEDOUT',
        names: ['a', 'b'],
      });
    }
    const aborted = waiter.run(({ state }) => {
      state.controller = new AbortController();
      return state.hold(['a', 'b'], { signal: state.controller.signal }).catch((reason) => reason);
    });
    expect(await mustBlock(aborted, () => waiter.run(({ state }) => state.controller.abort('stop')))).toBe('stop');
    await holder.release('b');
    await holder.hold(['a', 'b']);
  });

  test.each(['exclusive', 'shared'])('maxPending counts %s requests that wait for another process', async (mode) => {
    const [holder, waiter] = await spawnClients(2);
    await holder.hold('a');
    const outcomes = waiter.run(({ state, emit }, mode) => {
      const run = () => state.locks.request('a', { mode, maxPending: 2 }, () => 'ran').catch(({ code }) => code);
      const all = [run(), run(), run()];
      Promise.race(all).then((first) => emit('first', first));
      return Promise.all(all);
    }, mode);
    expect(await waiter.next('first')).toBe('EQUEUEFULL');
    await holder.release('a');
    expect((await outcomes).sort()).toEqual(['EQUEUEFULL', 'ran', 'ran']);
  });

  test('processes that count under overlapping names lose no update', async () => {
    const file = path.join(scratchFolder(), 'count');
    fs.writeFileSync(file, '0');
    const count = async ({ state, fs }, file, names) => {
      const add = async () => fs.promises.writeFile(file, String(Number(await fs.promises.readFile(file)) + 1));
      const loop = async () => {
        for (let round = 0; round < 20; round++) await state.locks.request(names, add);
      };
      await Promise.all([loop(), loop()]);
    };
    const orders = ['ab', 'ba', 'bc', 'ca'];
    await Promise.all((await spawnClients(4)).map((client, index) => client.run(count, file, [...orders[index]])));
    expect(fs.readFileSync(file, 'utf8')).toBe('160');
  });

  test('a wait keeps a process alive, and nothing does afterwards', async () => {
    const [holder, waiter] = await spawnClients(2);
    await holder.hold('a');
    waiter.run(({ state }) => state.locks.request('a', () => process.stdout.write('ran')));
    expect(await mustBlock(waiter.finish(), () => holder.release('a'), 300)).toEqual({ code: 0, signal: null });
    await expect.poll(waiter.output, { timeout: 60_000 }).toBe('ran');
  });
}
