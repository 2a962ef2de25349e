import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { acquireLock, inspectLock } from 'fslatch';
import { describe, expect, onTestFinished, test } from 'vitest';
import manifest from '../../package.json';
import { ENGINES, setUp, works } from '../path/support.ts';
import { mustBlock } from '../support/index.ts';

const CLI = path.resolve(import.meta.dirname, '../..', manifest.bin.fslatch);
const node = (source, ...args) => ['--', process.execPath, '-e', source, ...args];

function start(command, args, engine) {
  const child = spawn(command, args, { env: { ...process.env, FSLATCH_ENGINE: engine } });
  onTestFinished(() => void child.kill('SIGKILL'));
  const printed = { stdout: '', stderr: '' };
  for (const name in printed) child[name].on('data', (chunk) => (printed[name] += chunk));
  const ended = once(child, 'close').then(([code, signal]) => ({ code, signal, ...printed }));
  return Object.assign(ended, { child, firstOutput: once(child.stdout, 'data') });
}

const fslatch = (args, engine) => start(process.execPath, [CLI, ...args], engine);

describe.each(ENGINES)('%s', (engine) => {
  test('run waits for the lock, holds it for the command, and passes on its status', async () => {
    const { folder, file } = await setUp();
    const lock = await acquireLock(file);
    const command = node('console.log("in"); process.stdin.resume().on("end", () => process.exit(7))');
    const running = fslatch(['run', '--reason', 'backup', file, ...command], engine);
    await mustBlock(running.firstOutput, () => lock.release(), 400);
    expect(await inspectLock(file)).toMatchObject({ holders: [{ pid: running.child.pid, reason: 'backup' }] });
    running.child.stdin.end();
    expect(await running).toEqual({ code: 7, signal: null, stdout: 'in\n', stderr: '' });
    expect(fs.readdirSync(folder)).toEqual([]);
  });

  test('doctor reports the engine and leaves nothing', async () => {
    const { folder } = await setUp();
    const { code, stdout } = await fslatch(['doctor', folder], engine);
    expect([code, stdout.match(/: +ok \(/g)?.length]).toEqual([0, 4]);
    expect(stdout).toMatch(new RegExp(`^engine: +${engine}`));
    expect(fs.readdirSync(folder)).toEqual([]);
  });
});

test('run uses no shell, and leaves the options of the command alone', async () => {
  const { file } = await setUp();
  const { stdout } = await fslatch([
    'run',
    file,
    ...node('console.log(process.argv.slice(1).join("|"))', '$HOME; *', '--help'),
  ]);
  expect(stdout).toBe('$HOME; *|--help\n');
});

test('run gives up with 75 and names the holder, but readers go together', async () => {
  const { file } = await setUp();
  await using _lock = await acquireLock(file, { shared: true, reason: 'reading' });
  for (const flags of [['--no-wait'], ['--timeout', '50ms'], ['--timeout=0']]) {
    const stderr = expect.stringMatching(new RegExp(`PID ${process.pid} .*\\(reading\\)`));
    expect(await fslatch(['run', ...flags, file, ...node('console.log("ran")')])).toMatchObject({
      code: 75,
      stdout: '',
      stderr,
    });
  }
  expect(await fslatch(['run', '--shared', '--no-wait', file, ...node('')])).toMatchObject({ code: 0 });
});

test.skipIf(process.platform === 'win32')('run passes on signals, and ends as the command did', async () => {
  const { folder, file } = await setUp();
  const linger = 'console.log("in"); setInterval(() => {}, 1000)';
  for (const [source, ending] of [
    [`process.on("SIGTERM", () => process.exit(9)); ${linger}`, { code: 9 }],
    [linger, { signal: 'SIGTERM' }],
  ]) {
    const running = fslatch(['run', file, ...node(source)]);
    await running.firstOutput;
    running.child.kill('SIGTERM');
    expect(await running).toMatchObject(ending);
    expect(fs.readdirSync(folder)).toEqual([]);
  }
});

test('run ends the command if the lock is lost', async () => {
  const { file } = await setUp();
  const running = fslatch(['run', file, ...node('console.log("in"); setInterval(() => {}, 1000)')]);
  await running.firstOutput;
  fs.rmSync(`${file}.lock`, { recursive: true });
  expect(await running).toMatchObject({ code: 74, stderr: expect.stringContaining('ECOMPROMISED') });
});

test.runIf(process.platform === 'linux' && works('script', '--version'))(
  'on a terminal, run says whom it waits for',
  async () => {
    const { file } = await setUp();
    const lock = await acquireLock(file, { reason: 'migrating' });
    const running = start('script', ['-qec', `'${process.execPath}' '${CLI}' run '${file}' -- true`, '/dev/null']);
    await running.firstOutput;
    await lock.release();
    expect(await running).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/waiting for .* PID \d+ .*\(migrating\)/),
    });
  },
);

test('status, in words and as JSON', async () => {
  const { file } = await setUp();
  const json = async () => JSON.parse((await fslatch(['status', file, '--json'])).stdout);
  expect(await json()).toEqual({ path: file, locked: false, shared: false, holders: [] });
  await using _lock = await acquireLock(file, { reason: 'why' });
  expect(await json()).toMatchObject({ locked: true, shared: false, holders: [{ pid: process.pid, reason: 'why' }] });
  expect((await fslatch(['status', file])).stdout).toContain(`is locked, exclusive, by\n  PID ${process.pid} on `);
});

test('--help and --version', async () => {
  expect((await fslatch(['--version'])).stdout).toBe(`${manifest.version}\n`);
  expect(await fslatch(['run', '--help'])).toMatchObject({ code: 0, stdout: expect.stringContaining('--no-wait') });
});

test.each([
  [[], 64, 'no command'],
  [['run', 'FILE'], 64, "after '--'"],
  [['run', '--timeout', 'soon', 'FILE', '--', 'true'], 64, 'soon'],
  [['status', '--what', 'FILE'], 64, '--what'],
  [['run', 'FILE', '--', 'no-such-command'], 127, 'no such command'],
  [['run', 'FILE/inner', '--', 'true'], 74, 'does not exist'],
])('%j fails with %i', async (args, code, message) => {
  const { folder, file } = await setUp();
  const outcome = await fslatch(args.map((arg) => arg.replace('FILE', file)));
  expect(outcome).toMatchObject({ code, stderr: expect.stringContaining(message) });
  expect(fs.readdirSync(folder)).toEqual([]);
});
