import fs from 'node:fs';
import path from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { median, now, withProcesses } from '../support.mjs';

const PROCESS = new URL('../processes/paths.mjs', import.meta.url);

/** Runs `job(processes, file)` with `count` processes that all use `library`. */
const using = (library, count, job) => (folder) => {
  const file = path.join(folder, 'counter');
  fs.writeFileSync(file, Buffer.alloc(4));
  const env = library === 'proper-lockfile' ? { LIBRARY: library } : { FSLATCH_ENGINE: library };
  return withProcesses(count, PROCESS, env, (processes) => job(processes, file));
};

async function free([only], file) {
  // Both sides get the same warm-up. V8 needs some thousands of rounds to optimise ours.
  await only.call('timeFreeLock', file, 4000);
  return only.call('timeFreeLock', file, 3000);
}

async function counter(processes, file) {
  const [warmUp, rounds] = [2500, 1000];
  await Promise.all(processes.map((each) => each.call('count', file, warmUp)));
  const start = now();
  await Promise.all(processes.map((each) => each.call('count', file, rounds)));
  const cost = (now() - start) / (rounds * processes.length);
  const total = fs.readFileSync(file).readUInt32LE();
  if (total !== (warmUp + rounds) * processes.length) throw new Error(`the counter lost updates: ${total}`);
  return cost;
}

async function handOver([holder, waiter], file) {
  const delays = [];
  for (let round = 0; round < 300; round++) {
    await holder.call('lock', file);
    const arrived = waiter.call('lock', file);
    // Long enough for the waiter to fall asleep, and out of step with its retries.
    const released = await holder.call('unlockAfter', 4 + Math.random() * 2);
    delays.push((await arrived) - released);
    await waiter.call('unlockAfter', 0);
  }
  return median(delays);
}

async function takeOver([holder, waiter], file) {
  await waiter.call('count', file, 20);
  await holder.call('lock', file);
  const arrived = waiter.call('lock', file);
  await setTimeout(100);
  const killed = now();
  holder.kill();
  return ((await arrived) - killed) / 1000;
}

const JOBS = [
  { id: 'free', name: 'acquire + release, lock free', count: 1, job: free, native: [8, 12], js: [1] },
  { id: 'counter', name: 'four processes, one counter', count: 4, job: counter, native: [6, 10], js: [1] },
  { id: 'wake', name: 'release to a sleeping waiter', count: 2, job: handOver, native: [3, 5] },
  { id: 'kill', name: 'kill to the next holder', count: 2, job: takeOver, unit: 'ms', native: [200, 500], js: [20] },
];

export default ['native', 'js'].flatMap((engine) =>
  JOBS.filter((each) => each[engine]).map(({ id, name, count, job, unit = 'µs', [engine]: [atLeast, aim] }) => ({
    id: `path-${engine}-${id}`,
    name: `path lock, ${engine} engine: ${name}`,
    unit,
    atLeast,
    aim,
    contenders: { fslatch: using(engine, count, job), 'proper-lockfile': using('proper-lockfile', count, job) },
  })),
);
