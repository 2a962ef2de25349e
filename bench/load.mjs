// npm run build && node bench/load.mjs [word…] [--rounds n]
//
// Does each job at a usual size and at ten times that, and prints the cost of one unit of work at both. A growth of 1×
// means that the cost grows as the job does. Each measurement has new processes and a new folder.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { parseArgs } from 'node:util';
import { median, now, withProcesses } from './support.mjs';

const { values: options, positionals: words } = parseArgs({
  allowPositionals: true,
  options: { rounds: { type: 'string', default: '3' } },
});
const ENGINES = ['native', 'js'];
const LOCKS = new URL('./load/locks.mjs', import.meta.url);
const STORE = new URL('./load/store.mjs', import.meta.url);

/** A job that one process does by itself, by the export `name` of `module`. */
const alone = (module, name, argument) => (size, folder, env) =>
  withProcesses(1, module, env, ([only]) => only.call(name, size, folder, argument));

function contend(count, folder, env) {
  const file = path.join(folder, 'counter');
  fs.writeFileSync(file, '0');
  return withProcesses(count, LOCKS, env, async (processes) => {
    const all = (name, ...args) => Promise.all(processes.map((each) => each.call(name, ...args)));
    // Alone, so that each process is as warm in a crowd of 64 as in one of 6.
    await all('warmUp', folder);
    const [start, rounds] = [now(), Math.ceil(6400 / count)];
    await all('count', file, rounds);
    const cost = (now() - start) / (rounds * count);
    if (Number(fs.readFileSync(file)) !== rounds * count) throw new Error('the counter lost updates');
    return { 'µs a turn': cost };
  });
}

const waiters = (kind) => ({ sizes: [1e4, 1e5], of: 'waiters', measure: alone(LOCKS, 'wait', kind) });
const held = (kind) => ({ sizes: [1e3, 1e4], of: 'held', engines: ENGINES, measure: alone(LOCKS, 'hold', kind) });
const store = (journal) => ({ sizes: [9, 90], of: 'MB', measure: alone(STORE, 'use', journal) });

const JOBS = {
  'contend-path': { sizes: [6, 64], of: 'processes', engines: ENGINES, measure: contend },
  'hold-path': held('path'),
  'hold-directory': held('directory'),
  // Each call goes through all the ranges of the file: in the kernel, and far more slowly in the JS engine.
  'hold-range': { ...held('range'), engines: ['native'] },
  'hold-few-ranges': { ...held('range'), sizes: [100, 1000], engines: ['js'] },
  'wait-mutex': waiters('mutex'),
  'wait-manager': waiters('manager'),
  'wait-path': { ...waiters('path'), engines: ENGINES },
  'wait-directory': { ...waiters('directory'), engines: ENGINES },
  'store-plain': store(false),
  'store-journal': store(true),
};

async function medians(measure, size, engine) {
  const rounds = [];
  while (rounds.length < Number(options.rounds)) {
    const folder = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'fslatch-bench-')));
    try {
      rounds.push(await measure(size, folder, { FSLATCH_ENGINE: engine }));
    } finally {
      fs.rmSync(folder, { recursive: true, force: true });
    }
  }
  return Object.keys(rounds[0]).map((unit) => [unit, median(rounds.map((round) => round[unit]))]);
}

const LOADS = {
  require: "require('fslatch')",
  'require-waitForLock': "require('fslatch').waitForLock",
  'require-withLock': "require('fslatch').withLock",
  'require-openStore': "require('fslatch').openStore",
  'import-everything': "await import('fslatch')",
};

function timeLoad(code) {
  const script = `(async (start) => { ${code}; console.log(performance.now() - start); })(performance.now())`;
  const where = { cwd: new URL('..', import.meta.url) };
  return median(Array.from({ length: 15 }, () => Number(execFileSync(process.execPath, ['-e', script], where))));
}

const isWanted = (id) => words.length === 0 || words.some((word) => id.includes(word));
const figure = (value) => String(Number(value.toPrecision(3))).padStart(10);

for (const [id, code] of Object.entries(LOADS)) {
  if (isWanted(id)) console.log(`${id.padEnd(40)}${figure(timeLoad(code))} ms`);
}
for (const [name, { sizes, of, engines = [undefined], measure }] of Object.entries(JOBS)) {
  for (const engine of engines) {
    const id = engine ? `${name}-${engine}` : name;
    if (!isWanted(id)) continue;
    console.log(`${id.padEnd(40)}${sizes.map(figure).join('')} ${of}`);
    const [usual, large] = [await medians(measure, sizes[0], engine), await medians(measure, sizes[1], engine)];
    for (const [row, [unit, cost]] of usual.entries()) {
      const [, costAtLarge] = large[row];
      console.log(`    ${unit.padEnd(36)}${figure(cost)}${figure(costAtLarge)}${figure(costAtLarge / cost)}×`);
    }
  }
}
