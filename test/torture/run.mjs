// npm run torture -- [--seconds 60] [--kills N] [--seed S] [--broken lock|write|leak] [--tarball FILE]
// docs/testing.md says what it does. The exit status is 1 if the checker found a fault.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import brokenVersions from './broken.cjs';
import { Checker } from './checker.mjs';
import { Disk } from './disk.mjs';
import { Storm } from './storm.mjs';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));

function refuse(message) {
  console.error(message);
  process.exit(2);
}

const names = ['seconds', 'kills', 'seed', 'broken', 'tarball'];
const { values } = parseArgs({ options: Object.fromEntries(names.map((name) => [name, { type: 'string' }])) });
const { seed = String(Date.now() % 1e6), broken, tarball } = values;
const [seconds, kills] = [Number(values.seconds ?? 60), Number(values.kills ?? Infinity)];
if (!(seconds > 0 && kills > 0)) refuse('--seconds and --kills must be positive numbers');
if (broken && !Object.hasOwn(brokenVersions, broken)) refuse(`--broken must be one of ${Object.keys(brokenVersions)}`);
if (process.platform !== 'linux') refuse('the torture needs Linux, for it reads /proc');

/** Unpacks the package as npm would. Its dependencies come from this checkout, so that no registry is needed. */
function install(folder) {
  const target = path.join(folder, 'node_modules', 'fslatch');
  fs.mkdirSync(target, { recursive: true });
  if (!tarball) execFileSync('npm', ['pack', '--silent', '--pack-destination', folder], { cwd: ROOT });
  const packed = () => fs.readdirSync(folder).find((name) => name.endsWith('.tgz'));
  execFileSync('tar', ['-xzf', tarball ?? path.join(folder, packed()), '-C', target, '--strip-components=1']);
  const { dependencies } = JSON.parse(fs.readFileSync(path.join(target, 'package.json'), 'utf8'));
  for (const name of Object.keys(dependencies)) {
    fs.cpSync(path.join(ROOT, 'node_modules', name), path.join(folder, 'node_modules', name), { recursive: true });
  }
  execFileSync('npm', ['run', '--silent', 'install'], { cwd: target, stdio: 'inherit' });
  return target;
}

function compileFork(folder) {
  const addon = path.join(folder, 'fork.node');
  const headers = path.join(ROOT, 'node_modules/node-api-headers/include');
  execFileSync('cc', ['-shared', '-fPIC', '-I', headers, '-o', addon, path.join(ROOT, 'test/torture/fork.c')]);
  return addon;
}

const folder = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'fslatch-torture-')));
const job = { seed, broken, fslatch: install(folder), fork: compileFork(folder), log: path.join(folder, 'log') };
const disk = new Disk(path.join(folder, 'disk'));
const checker = new Checker();
const storm = new Storm({ ...job, disk: disk.folder }, disk, checker);
process.on('exit', () => {
  storm.killAll();
  const keep = checker.faults.length > 0 && !broken;
  if (keep) execFileSync('cp', ['-a', disk.folder, path.join(folder, 'disk-at-end')]);
  disk.unmount();
  if (keep) console.log(`The log and a copy of the disk are in ${folder}`);
  else fs.rmSync(folder, { recursive: true, force: true });
});
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(130));

console.log(`seed ${seed}; ${disk.isSmall ? 'on a 2 MB tmpfs' : 'a tmpfs cannot be mounted, so the disk never fills'}`);
const start = performance.now();
const elapsed = () => (performance.now() - start) / 1000;
const progress = () => Math.max(elapsed() / seconds, checker.counts.kills / kills);
setInterval(() => console.log(`${elapsed().toFixed(0)} s: ${checker.counts.kills} kills`), 30_000).unref();

// The first part warms the veterans up, so that what grows afterwards is a leak.
const before = await storm.rage(() => progress() < 0.25);
const after = before && (await storm.rage(() => progress() < 1));
if (after) {
  for (const [index, { who }] of storm.veterans.entries()) {
    checker.compare(who, before[index], after[index]);
    const changes = Object.keys(after[index]).map((what) => `${what} ${before[index][what]} -> ${after[index][what]}`);
    console.log(`${who}: ${changes.join(', ')}`);
  }
  await storm.audit();
  if (checker.counts.kills === 0) checker.fault('idle', 'nobody was killed');
}
await storm.killAll();
console.log({ seconds: Math.round(elapsed()), ...checker.counts, ...checker.outcomes });
for (const fault of checker.faults.slice(0, 20)) console.log(`FAULT ${fault}`);
if (checker.faults.length === 0) console.log('no faults');
process.exit(checker.faults.length > 0 ? 1 : 0);
