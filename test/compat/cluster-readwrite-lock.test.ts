import fs from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import ClusterReadwriteLock from 'fslatch/compat/cluster-readwrite-lock';
import { describe, expect, onTestFinished, test } from 'vitest';
import { mustBlock, scratchFolder, spawnActor } from '../support/index.ts';

/** The program of a cluster worker, which runs the functions that its primary passes on. */
const WORKER = `
const cluster = require('node:cluster');
const Lock = require(process.argv[2]);
const context = { Lock, cluster, fs: require('node:fs'), lock: new Lock(cluster), held: {} };
process.on('message', ({ id, source, args }) =>
  (async () => new Function('return ' + source)()(context, ...args))().then(
    (value) => process.send({ id, value }),
    (error) => process.send({ id, error: { message: error.message, code: error.code } }),
  ),
);
process.send({});
`;

const homesOf = ({ pid }) =>
  fs.readdirSync('/tmp').filter((name) => new RegExp(`^fslatch-cluster-.*-${pid}$`).test(name));

async function startCluster(engine, size, options = {}) {
  const folder = scratchFolder();
  fs.writeFileSync(path.join(folder, 'worker.cjs'), WORKER);
  const primary = await spawnActor({ engine });
  onTestFinished(() => {
    for (const name of homesOf(primary)) fs.rmSync(`/tmp/${name}`, { recursive: true, force: true, maxRetries: 5 });
  });
  await primary.run(
    async ({ require, state }, folder, size, options) => {
      const cluster = require('node:cluster');
      const module = require.resolve('fslatch/compat/cluster-readwrite-lock');
      state.lock = new (require(module))(cluster, options);
      cluster.setupPrimary({ exec: `${folder}/worker.cjs`, args: [module] });
      state.workers = Array.from({ length: size }, (_, index) => cluster.fork(index ? { TMPDIR: folder } : {}));
      await Promise.all(state.workers.map((worker) => require('node:events').once(worker, 'message')));
    },
    folder,
    size,
    options,
  );
  const relay = ({ state }, index, source, args) =>
    new Promise((resolve, reject) => {
      const id = Math.random();
      const worker = state.workers[index].setMaxListeners(0);
      worker.on(
        'message',
        (reply) =>
          reply.id === id && (reply.error ? reject(Object.assign(new Error(), reply.error)) : resolve(reply.value)),
      );
      worker.send({ id, source, args });
    });
  const hold = ({ lock, held }, method, key, options) =>
    new Promise((resolve, reject) => {
      const done = lock[method](
        key,
        () => new Promise((end) => resolve(void Object.assign(held, { [key]: () => end() ?? done }))),
        options,
      );
      done.catch(reject);
    });
  const workers = Array.from({ length: size }, (_, index) => {
    const run = (fn, ...args) => primary.run(relay, index, String(fn), args);
    return {
      run,
      read: (key, options) => run(hold, 'acquireRead', key, options),
      write: (key, options) => run(hold, 'acquireWrite', key, options),
      release: (key) => run(({ held }, key) => held[key](), key),
      kill: () => primary.run(({ state }, index) => state.workers[index].process.kill('SIGKILL'), index),
    };
  });
  return [primary, ...workers];
}

test('the module is the class', () => {
  expect(createRequire(import.meta.url)('fslatch/compat/cluster-readwrite-lock')).toBe(ClusterReadwriteLock);
  expect(() => new ClusterReadwriteLock()).toThrow(/"cluster"/);
});

describe.each(['native', 'js'])('%s engine', (engine) => {
  test("readers share, writers exclude, and a dead worker's keys come free", async () => {
    const [, first, second] = await startCluster(engine, 2);
    await Promise.all([first.read('-key'), second.read('-key')]);
    await second.release('-key');
    await mustBlock(second.write(['other', '-key']), () => first.release('-key'));
    await mustBlock(first.read('other'), () => second.kill());
  });

  test('workers that count under keys in either order lose no update', async () => {
    const file = path.join(scratchFolder(), 'count');
    fs.writeFileSync(file, '0');
    const [, ...workers] = await startCluster(engine, 2);
    const count = ({ lock, fs }, file, keys) => {
      const add = async () => fs.promises.writeFile(file, String(Number(await fs.promises.readFile(file)) + 1));
      return Promise.all(Array.from({ length: 30 }, () => lock.acquireWrite(keys, add)));
    };
    await Promise.all([workers[0].run(count, file, ['a', 1, 'a']), workers[1].run(count, file, ['1', 'a'])]);
    expect(fs.readFileSync(file, 'utf8')).toBe('60');
  });
});

test('two clusters share neither keys nor options', async () => {
  const [[, one], [, other]] = await Promise.all([startCluster('js', 1, { maxPending: 0 }), startCluster('js', 1)]);
  await one.write('key');
  await other.write('key', { timeout: 60_000 });
  await mustBlock(other.write('key'), () => other.release('key'));
});

test('timeout and maxPending count for the whole cluster, and the last to set them wins', async () => {
  const [primary, first, second] = await startCluster('js', 2, { timeout: 20 });
  const late = { message: 'readwrite-lock timed out', code: 'ETIMEDOUT' };
  await first.write('key', { timeout: 60_000 });
  await expect(second.read('key')).rejects.toMatchObject(late);
  await first.run(({ lock }) => lock.setOpt({ timeout: 0, maxPending: 1 }));
  await expect(second.read('key', { timeout: 20 })).rejects.toMatchObject(late);
  const waiting = second.write('key');
  await expect(second.write('key')).rejects.toMatchObject({ message: 'Too much pending tasks', code: 'EQUEUEFULL' });
  await mustBlock(waiting, () => first.release('key'));
  await primary.run(({ state }) => state.lock.setOpt({ timeout: 1, maxPending: Infinity }));
  await expect(first.write('key')).rejects.toMatchObject(late);
});

test('a task gets no arguments, runs in call order, and its outcome comes in the promise class of choice', async () => {
  const [primary, worker] = await startCluster('js', 1);
  const seen = await worker.run(async ({ Lock, cluster }) => {
    class Own extends Promise {}
    const lock = new Lock(cluster, { Promise: Own });
    const order = [];
    const outcomes = [
      lock.acquireWrite('key', (...args) => order.push('first') && args),
      lock.acquireRead('key', () => order.push('second') && Promise.reject({ code: 'ETIMEDOUT', message: 'mine' })),
      lock.acquireWrite('key', () => order.push('third')),
      lock.acquireWrite('key'),
      lock.acquireWrite(undefined, () => {}),
      lock.acquireWrite([], () => {}),
      lock.setOpt({ timeout: -1 }),
    ];
    const values = await Promise.all(outcomes.map((outcome) => outcome.catch((error) => error.message)));
    return { order, values, own: outcomes.every((outcome) => outcome instanceof Own) };
  });
  expect(seen).toEqual({
    order: ['first', 'second', 'third'],
    values: [
      [],
      'mine',
      3,
      'invalid function passed',
      'Missing key',
      'Missing key',
      expect.stringMatching(/"timeout"/),
    ],
    own: true,
  });
  const inPrimary = primary.run(({ state }) => void state.lock.acquireRead('key', () => {}));
  await expect(inPrimary).rejects.toThrow('cluster master cannot acquire lock');
});

test('the primary takes the folder with it, and what a dead worker left there', async () => {
  const [primary, worker] = await startCluster('js', 1, { timeout: 60_000 });
  await worker.write('key');
  expect(fs.statSync(`/tmp/${homesOf(primary)[0]}`).mode & 0o777).toBe(0o700);
  await worker.kill();
  expect([await primary.finish(), homesOf(primary)]).toEqual([{ code: 0, signal: null }, []]);
});
