// npm run test:platforms [-- platform…] [--full] [vitest's arguments]
// Runs the committed binaries through the contract tests on other systems and runtimes. Needs Debian on x64, and
// installs the rest. The tests themselves run on this Node; only their actors run on the platform.
import { execFileSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { coreSources } from './targets.mjs';
import { cache, tool, zigCompile } from './tools.mjs';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const run = (command, args, env) => execFileSync(command, args, { stdio: 'inherit', env: { ...process.env, ...env } });
const need = (...packages) => run('bash', ['scripts/need-packages.sh', ...packages]);

const given = process.argv.slice(2);

// The whole suite starts hundreds of processes, and an emulated one takes seconds. So unless --full is given, each
// platform runs the tests whose names match its patterns. These are each layer's main promises, in both engines.
const CORE = [
  'committed binary',
  'native engine (ranges cover|holes read|a range wait that timed|an abort|a Worker in)',
  'engine four processes add to one counter',
  '^(native|js) eight processes',
  'a second writer waits for the release',
  'a crash is recovered from',
  '(native|js) engine updates are never lost',
  'four processes lose no update.*native.*journal: false',
  'four processes lose no update.*js.*journal: true',
];
// Windows has a lock layer of its own, and other rules for renaming and removing files.
const FOR_WINDOWS = [
  ...CORE,
  '(descriptor locks|ending a wait), native',
  'native, (wanted in|then) native',
  '^native engine',
  'four processes lose no update.*(native|js)',
];
// All but most of the tests that repeat another with the engines mixed.
const UNMIXED = [...CORE, '^(?!.*(mixed|16 others|native, (wanted in|then) js|js, (wanted in|then) native))'];

/** Runs the tests that match `patterns`, less those that match `impossible`. */
function contracts(runtime, env, patterns, impossible = []) {
  const extra = given.filter((word) => !(word in PLATFORMS) && word !== '--full');
  const chosen = given.includes('--full') || extra.length > 0 ? [] : patterns;
  const report = path.resolve(`.cache/platforms-${process.pid}.json`);
  const args = ['node_modules/vitest/vitest.mjs', 'run', '--config', 'test/platforms/vitest.config.mjs', ...extra];
  args.push('--reporter=default', '--reporter=json', `--outputFile=${report}`);
  const filter = `^${impossible.map((pattern) => `(?!.*${pattern})`).join('')}(?=.*(${chosen.join('|')}))`;
  if (!extra.includes('-t')) args.push('-t', filter);
  try {
    // PREBUILDS_ONLY keeps node-gyp-build from preferring a local build.
    run(process.execPath, args, { PREBUILDS_ONLY: '1', FSLATCH_TEST_RUNTIME: JSON.stringify(runtime), ...env });
    const tests = JSON.parse(fs.readFileSync(report, 'utf8')).testResults.flatMap((file) => file.assertionResults);
    const passed = tests.filter(({ status }) => status === 'passed');
    const unused = chosen.filter((pattern) => !passed.some(({ fullName }) => fullName.match(pattern)));
    if (unused.length > 0) throw new Error(`no test is named like ${unused.join(', ')}`);
  } finally {
    fs.rmSync(report, { force: true });
  }
}

function windows() {
  need('wine', 'wine64');
  const env = { WINEPREFIX: path.join(cache, 'wine'), WINEDEBUG: '-all', WINEDLLOVERRIDES: 'mscoree,mshtml=' };
  // Under another name, as Electron is: a binary that imports from node.exe would not load.
  const host = path.join(path.dirname(tool('windowsNode')), 'not-node.exe');
  if (!fs.existsSync(host)) fs.linkSync(tool('windowsNode'), host);
  fs.mkdirSync(env.WINEPREFIX, { recursive: true });
  // Left alone, the server would stop and start again between tests.
  spawnSync('wineserver', ['--persistent'], { stdio: 'ignore', env: { ...process.env, ...env } });
  try {
    run('wine', ['wineboot', '--init'], env);
    run('wine', ['winecfg', '-v', 'win10'], env);
    contracts(['wine', host], { ...env, FSLATCH_TEST_EXPECT: 'win32 x64 node 20' }, FOR_WINDOWS, [
      // Wine shows a symlink as the file that it leads to.
      '(through a link|treat links)',
      // A lock file that is removed from inside Windows keeps its name while it is open, so the lock is not lost.
      'native engine a stream or an update whose lock is lost',
    ]);
  } finally {
    // This ends only the server of our own prefix.
    spawnSync('wineserver', ['--kill'], { env: { ...process.env, ...env } });
  }
}

function arm64() {
  need('qemu-user', 'libc6-arm64-cross', 'libstdc++6-arm64-cross');
  const env = { QEMU_LD_PREFIX: '/usr/aarch64-linux-gnu', FSLATCH_TEST_EXPECT: 'linux arm64 node 20' };
  // The default processor has pointer authentication, which is slow to emulate.
  contracts(['qemu-aarch64', '-cpu', 'cortex-a72', tool('arm64Node')], env, CORE);
}

function bun() {
  contracts([tool('bun')], { FSLATCH_TEST_EXPECT: 'linux x64 bun 1' }, UNMIXED, [
    // Bun leaves the descriptors of a terminated Worker open, and so the kernel keeps their locks.
    "native.*(a terminated one's lock comes free|its locks end with it)",
  ]);
}

function musl() {
  need('musl');
  // The loader names each symbol that it cannot find. Only Node's own may be missing.
  const { stderr } = spawnSync('/lib/ld-musl-x86_64.so.1', ['--list', 'prebuilds/linux-x64/fslatch.musl.node']);
  const complaints = String(stderr).trim().split('\n');
  const foreign = complaints.filter((line) => !/: napi_\w+: symbol not found$/.test(line));
  if (foreign.length > 0) throw new Error(`the musl binary does not link:\n${foreign.join('\n')}`);

  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'fslatch-musl-'));
  try {
    const sources = ['test/native/core.test.cc', ...coreSources('linux')];
    zigCompile('x86_64-linux-musl', ['-O2', '-s', '-fPIC', '-dynamic', ...sources, '-o', `${folder}/core`]);
    run(`${folder}/core`, []);
  } finally {
    fs.rmSync(folder, { recursive: true });
  }
}

const PLATFORMS = {
  node22: () => contracts([tool('node22')], { FSLATCH_TEST_EXPECT: 'linux x64 node 22' }, UNMIXED),
  node24: () => contracts([tool('node24')], { FSLATCH_TEST_EXPECT: 'linux x64 node 24' }, UNMIXED),
  bun,
  windows,
  arm64,
  musl,
};

const named = given.filter((word) => word in PLATFORMS);
const summary = [];
for (const name of named.length > 0 ? named : Object.keys(PLATFORMS)) {
  console.log(`== ${name}`);
  const start = Date.now();
  let verdict = 'passed';
  try {
    PLATFORMS[name]();
  } catch (error) {
    console.error(error.message);
    verdict = 'FAILED';
    process.exitCode = 1;
  }
  summary.push(`${name}: ${verdict} in ${Math.round((Date.now() - start) / 1000)} s`);
}
console.log(summary.join('\n'));
