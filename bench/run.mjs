// npm run bench [-- word…] [--rounds n] [--json file]
//
// Each file in jobs/ default-exports a list of jobs:
//   { id, name, unit, atLeast, aim?, rounds?, contenders: { fslatch: measure, [peer]: measure } }
// `measure(folder)` does the job in a new, empty folder and resolves to its cost in `unit`; less is better.
// The ratio is the best peer's median over ours. A benchmark library would not do: most jobs span several processes.
import { execSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { median } from './support.mjs';

const { values: options, positionals: words } = parseArgs({
  allowPositionals: true,
  options: { rounds: { type: 'string' }, json: { type: 'string' } },
});
const here = fileURLToPath(new URL('.', import.meta.url));
if (!fs.existsSync(path.join(here, 'node_modules'))) execSync('npm ci', { cwd: here, stdio: 'inherit' });

async function measureOnce(measure) {
  const folder = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'fslatch-bench-')));
  try {
    return await measure(folder);
  } finally {
    fs.rmSync(folder, { recursive: true, force: true });
  }
}

async function runJob({ contenders, rounds = 5, ...job }) {
  const names = Object.keys(contenders);
  const costs = Object.fromEntries(names.map((name) => [name, []]));
  for (let round = 0; round < Number(options.rounds ?? rounds); round++) {
    // The order rotates, so that nobody always runs on a warmer or a busier machine.
    for (const turn of names.keys()) {
      const name = names[(turn + round) % names.length];
      costs[name].push(await measureOnce(contenders[name]));
    }
  }
  const medians = Object.fromEntries(names.map((name) => [name, median(costs[name])]));
  const [peer] = names.filter((name) => name !== 'fslatch').sort((a, b) => medians[a] - medians[b]);
  return { ...job, medians, peer, ratio: medians[peer] / medians.fslatch };
}

function print({ id, name, unit, medians, ratio, atLeast, aim }) {
  const figure = (value) => Number(value.toPrecision(3));
  const target = `at least ${atLeast}×${aim ? `, aim ${aim}×` : ''}${ratio < atLeast ? ': MISSED' : ''}`;
  console.log(`${name} [${id}]: ${figure(ratio)}× (${target})`);
  for (const [who, cost] of Object.entries(medians)) console.log(`    ${who.padEnd(28)}${figure(cost)} ${unit}`);
}

const machine = `Node ${process.version}, ${os.type()} ${os.arch()}, ${os.cpus().length} × ${os.cpus()[0]?.model}`;
console.log(`${machine}\n`);
const results = [];
for (const file of fs.readdirSync(path.join(here, 'jobs')).filter((name) => name.endsWith('.mjs'))) {
  for (const job of (await import(`./jobs/${file}`)).default) {
    if (words.length > 0 && !words.some((word) => job.id.includes(word))) continue;
    results.push(await runJob(job));
    print(results.at(-1));
  }
}
if (options.json) fs.writeFileSync(options.json, `${JSON.stringify({ machine, results }, null, 2)}\n`);
