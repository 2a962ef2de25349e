import fs from 'node:fs';
import path from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { now, ours } from '../support.mjs';

const { acquireLock, LockManager, Mutex, unlock, waitForLock, withLock } = ours('fslatch');

export async function warmUp(folder) {
  for (let round = 0; round < 300; round++) await withLock(path.join(folder, `${process.pid}`), () => {});
}

export async function count(file, rounds) {
  const fd = fs.openSync(file, 'r+');
  const digits = Buffer.alloc(10);
  const addOne = () => fs.writeSync(fd, `${Number(digits.subarray(0, fs.readSync(fd, digits, 0, 10, 0))) + 1}`, 0);
  for (let round = 0; round < rounds; round++) await withLock(file, addOne);
  fs.closeSync(fd);
}

/** Each gives `take(index)`, which resolves to a function that releases. */
const TAKERS = {
  path: (folder) => async (index) => {
    const lock = await acquireLock(path.join(folder, `${index}`));
    return () => lock.release();
  },
  directory(directory) {
    const manager = new LockManager({ directory });
    return (index) =>
      new Promise((granted) => {
        const done = manager.request(`${index}`, () => new Promise((end) => granted(() => end() ?? done)));
      });
  },
  range(folder) {
    const fd = fs.openSync(path.join(folder, 'pages'), 'w+');
    // With gaps, so that the ranges cannot be merged.
    return (index) => waitForLock(fd, 2 * index, 1).then(() => () => unlock(fd, 2 * index, 1));
  },
};

export async function hold(size, folder, kind) {
  const take = TAKERS[kind](folder);
  for (let round = 0; round < 1000; round++) await (await take(0))();
  const releases = [];
  const start = now();
  for (let index = 0; index < size; index++) releases.push(await take(index));
  const taken = now();
  // Heartbeats and checks go on meanwhile.
  const before = process.cpuUsage();
  await setTimeout(3000);
  const { user, system } = process.cpuUsage(before);
  const rested = now();
  for (const release of releases) await release();
  return {
    'µs to take one': (taken - start) / size,
    'µs of CPU to hold one for a second': (user + system) / size / ((rested - taken) / 1e6),
    'µs to release one': (now() - rested) / size,
  };
}

/** Each gives `run(fn, options)`, on one and the same lock. */
const RUNNERS = {
  mutex() {
    const mutex = new Mutex();
    return (fn, options) => mutex.runExclusive(fn, options);
  },
  manager: () => RUNNERS.directory(undefined),
  directory(directory) {
    const manager = new LockManager({ directory });
    return (fn, options) => manager.request('name', options, fn);
  },
  path: (folder) => (fn, options) => withLock(path.join(folder, 'file'), fn, options),
};

export async function wait(size, folder, kind) {
  const run = RUNNERS[kind](folder);
  async function serve(length) {
    let served = 0;
    await Promise.all(Array.from({ length }, () => run(() => served++, {})));
    if (served !== length) throw new Error(`${served} of ${length} waiters were served`);
  }
  await serve(3000);
  const start = now();
  await serve(size);
  const served = now();
  await run(async () => {
    const controllers = Array.from({ length: size }, () => new AbortController());
    const waits = controllers.map(({ signal }) => run(() => {}, { signal }));
    await setTimeout(0);
    // Last first, which is the worst order for a queue that searches.
    for (const controller of controllers.reverse()) controller.abort('enough');
    await Promise.allSettled(waits);
  }, {});
  return { 'µs to queue and serve one': (served - start) / size, 'µs to queue and abort one': (now() - served) / size };
}
