import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import fsctl from 'fslatch/compat/fsctl';
import { describe, expect, onTestFinished, test } from 'vitest';
import { mustBlock, spawnActor } from '../support/index.ts';
import { errorOf, scratchFile } from './support.ts';

/** A process with `file` open. The result calls the drop-in on that descriptor. */
async function owner(engine, file, flags = 'r+') {
  const actor = await spawnActor({ engine });
  const fd = await actor.run(({ fs }, file, flags) => fs.openSync(file, flags), file, flags);
  const run = ({ require }, method, args) => require('fslatch/compat/fsctl')[method](...args);
  return Object.assign((method, ...args) => actor.run(run, method, [fd, ...args]), { actor });
}

function open(file) {
  const fd = fs.openSync(file, 'r+');
  onTestFinished(() => fs.closeSync(fd));
  return fd;
}

describe.each(['native', 'js'])('%s engine', (engine) => {
  test('a lock excludes until it is released or its holder dies', async () => {
    const file = scratchFile();
    const [a, b] = await Promise.all([owner(engine, file, 'r'), owner(engine, file)]);
    expect([await a('unlock'), await a('lock'), await a('lock'), await b('tryLock')]).toEqual([
      true,
      true,
      true,
      false,
    ]);
    await mustBlock(b('waitForLock', { exclusive: true }), () => a('unlock'));
    expect(await a('tryLock', { shared: true })).toBe(false);
    await mustBlock(a('waitForLock'), b.actor.kill);
  });

  test('only shared makes a read lock, wherever the options stand', async () => {
    const file = scratchFile();
    const [a, b] = await Promise.all([owner(engine, file), owner(engine, file)]);
    await a('waitForLock', { shared: true, exclusive: true });
    for (const range of [[], [0], [0, 0]]) {
      expect(await b('tryLock', ...range, { exclusive: false })).toBe(false);
      expect(await b('tryLock', ...range, { shared: true })).toBe(true);
      await b('unlock', ...range);
    }
  });

  test('punchHole zeroes a range and keeps the size', async () => {
    const file = scratchFile();
    fs.writeFileSync(file, Buffer.alloc(20_000, 1));
    const a = await owner(engine, file);
    await a('sparse');
    await a('punchHole', 100, 10_000);
    expect(fs.readFileSync(file).equals(Buffer.alloc(20_000, 1).fill(0, 100, 10_100))).toBe(true);
  });
});

test.skipIf(process.platform === 'win32')('a range widens to the whole file, against this process too', () => {
  const file = scratchFile();
  const [a, b] = [open(file), open(file)];
  expect([fsctl.tryLock(a, 0, 10), fsctl.tryLock(b, 50, 10)]).toEqual([true, false]);
  fsctl.unlock(a, 0, 10);
  expect(fsctl.tryLock(b, 50, 10)).toBe(true);
});

test('a bad descriptor or argument is an error, not false', async () => {
  const fd = open(scratchFile());
  expect((await errorOf(() => fsctl.lock(2 ** 30))).code).toBe('EBADF');
  await expect(fsctl.sparse(2 ** 30)).rejects.toMatchObject({ code: 'EBADF' });
  expect(() => fsctl.lock(fd, -1)).toThrow('"offset" must be');
  expect(() => fsctl.lock(fd, 0, 0, true)).toThrow('"options" must be');
  await expect(fsctl.waitForLock(fd, 0, '1')).rejects.toThrow('"length" must be');
});

// flock(1) makes the same system call as fsctl, which cannot be installed without running a script.
test.skipIf(spawnSync('flock', ['--version']).status !== 0)('it and flock(1) exclude each other', async () => {
  const file = scratchFile();
  const fd = open(file);
  const granted = (mode) => spawnSync('flock', ['--nonblock', mode, file, 'true']).status === 0;
  fsctl.lock(fd, 5, 5, { shared: true });
  expect([granted('--shared'), granted('--exclusive')]).toEqual([true, false]);
  fsctl.unlock(fd);

  const holder = spawn('flock', [file, 'cat']);
  onTestFinished(() => void holder.stdin.end());
  holder.stdin.write('held');
  await once(holder.stdout, 'data');
  expect(fsctl.lock(fd)).toBe(false);
  await mustBlock(fsctl.waitForLock(fd), () => holder.stdin.end());
  expect(granted('--shared')).toBe(false);
});
