import { now, ours, timeEach, withProcesses } from '../support.mjs';

const task = async () => {};

const RUNNERS = {
  fslatch() {
    const mutex = new (ours('fslatch/mutex').Mutex)();
    return () => mutex.runExclusive(task);
  },
  async 'async-mutex'() {
    const mutex = new (await import('async-mutex')).Mutex();
    return () => mutex.runExclusive(task);
  },
  async 'mutex-ts'() {
    const mutex = new (await import('mutex-ts')).Mutex();
    return async () => {
      const release = await mutex.obtain();
      try {
        return await task();
      } finally {
        release();
      }
    };
  },
  LockManager() {
    const locks = new (ours('fslatch').LockManager)();
    return (name) => locks.request(name, task);
  },
  async 'async-lock'() {
    const locks = new (await import('async-lock')).default({ maxPending: Infinity });
    return (name) => locks.acquire(name, task);
  },
};

/** Microseconds a task, when `count` are queued at once, spread over `nameCount` names. */
export async function queued(who, count, nameCount = 1) {
  const run = await RUNNERS[who]();
  const names = Array.from({ length: nameCount }, (_, index) => `name-${index}`);
  // Each queue ends with its last task. Promise.all over every task would cost as much as the locks themselves.
  function burst(size) {
    const last = [];
    for (let index = 0; index < size; index++) last[index % nameCount] = run(names[index % nameCount]);
    return Promise.all(last);
  }
  for (let round = 0; round < 5; round++) await burst(10_000);
  const bursts = Math.ceil(500_000 / count);
  const start = now();
  for (let round = 0; round < bursts; round++) await burst(count);
  return (now() - start) / (bursts * count);
}

export async function free(who) {
  const run = await RUNNERS[who]();
  return timeEach(200_000, (index) => run(`name-${index % 1000}`));
}

// Each measurement has a process of its own, so that nobody pays for another's garbage.
const alone =
  (...call) =>
  () =>
    withProcesses(1, import.meta.url, {}, ([child]) => child.call(...call));

export default [
  {
    id: 'mutex-queue',
    name: 'Mutex, 10,000 tasks queued',
    unit: 'µs a task',
    atLeast: 1.5,
    contenders: Object.fromEntries(
      ['fslatch', 'async-mutex', 'mutex-ts'].map((who) => [who, alone('queued', who, 10_000)]),
    ),
  },
  {
    id: 'mutex-million',
    name: 'Mutex, 1,000,000 tasks queued, against itself with 10,000',
    unit: 'µs a task',
    atLeast: 0.5,
    rounds: 3,
    contenders: { fslatch: alone('queued', 'fslatch', 1_000_000), '10,000 tasks': alone('queued', 'fslatch', 10_000) },
  },
  {
    // Both of these queues outgrow V8's young generation, so this row shows the queue and not the collector.
    id: 'mutex-growth',
    name: 'Mutex, 1,000,000 tasks queued, against itself with 100,000',
    unit: 'µs a task',
    atLeast: 0.5,
    rounds: 3,
    contenders: {
      fslatch: alone('queued', 'fslatch', 1_000_000),
      '100,000 tasks': alone('queued', 'fslatch', 100_000),
    },
  },
  {
    id: 'names-queue',
    name: 'LockManager in memory, 10,000 requests queued on 100 names',
    unit: 'µs a request',
    atLeast: 1.5,
    contenders: {
      fslatch: alone('queued', 'LockManager', 10_000, 100),
      'async-lock': alone('queued', 'async-lock', 10_000, 100),
    },
  },
  {
    id: 'names-free',
    name: 'LockManager in memory, a free name',
    unit: 'µs a request',
    atLeast: 1.5,
    contenders: { fslatch: alone('free', 'LockManager'), 'async-lock': alone('free', 'async-lock') },
  },
];
