import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { pathToFileURL } from 'node:url';
import { acquireLock, inspectLock, tryAcquireLock, withLock, withLockSync } from 'fslatch';
import { describe, expect, test } from 'vitest';
import { mustBlock } from '../support/index.ts';
import { acquire, ENGINES, inspect, isFree, PAIRS, release, setUp } from './support.ts';

test.each(PAIRS)('relative paths, symlinks and symlinked folders lead to one lock (%s, %s)', async (first, second) => {
  const { folder, actors } = await setUp(first, second);
  const [holder, other] = actors;
  fs.mkdirSync(`${folder}/real/sub`, { recursive: true });
  fs.symlinkSync('real', `${folder}/alias`);
  fs.symlinkSync('real/sub', `${folder}/sub-alias`);
  fs.symlinkSync('alias/data', `${folder}/link`);
  fs.symlinkSync('link', `${folder}/link-to-link`);
  await other.run((_, folder) => process.chdir(folder), folder);
  await acquire(holder, `${folder}/real/data`);
  for (const exists of [false, true]) {
    if (exists) fs.writeFileSync(`${folder}/real/data`, '');
    for (const name of ['real/data', './alias/data', 'link', 'link-to-link', 'sub-alias/../data']) {
      expect([name, await isFree(other, name)]).toEqual([name, false]);
    }
  }
  await acquire(holder, `${folder}/real`);
  for (const name of ['real/', 'alias', 'alias/.', 'real/sub/..'])
    expect([name, await isFree(other, name)]).toEqual([name, false]);
  expect(await isFree(other, 'real/other')).toBe(true);
});

describe.each(ENGINES)('%s', (engine) => {
  test('a missing parent is named', async () => {
    const { folder, actors } = await setUp(engine);
    const message = expect.stringContaining(`the folder '${folder}/missing' does not exist`);
    await expect(acquire(actors[0], `${folder}/missing/data`)).rejects.toMatchObject({ code: 'ENOENT', message });
  });

  test('lockPath moves the lock', async () => {
    const { folder, file, actors } = await setUp(engine, engine);
    const options = { lockPath: `${folder}/elsewhere` };
    await acquire(actors[0], file, options);
    expect(fs.readdirSync(folder)).toEqual(['elsewhere']);
    expect([await isFree(actors[1], file), await isFree(actors[1], `${folder}/no/such`, options)]).toEqual([
      true,
      false,
    ]);
  });

  test('a reason of any length and alphabet fits', async () => {
    const { file, actors } = await setUp(engine, engine);
    const reason = '"\n😀'.repeat(5000);
    await acquire(actors[0], file, { reason });
    const shown = (await inspect(actors[1], file)).holders[0].reason;
    expect(shown.length > 100 && reason.startsWith(shown)).toBe(true);
  });

  test.each([
    ['a file with contents', (lock) => fs.writeFileSync(lock, '# yarn lockfile v1\n')],
    ['a file of a later format', (lock) => fs.writeFileSync(lock, 'fslatch 2 X')],
    ['a file of zeros', (lock) => fs.writeFileSync(lock, Buffer.alloc(1024))],
    ['a directory with contents', (lock) => fs.mkdirSync(`${lock}/inner`, { recursive: true })],
    ['a dangling symlink', (lock) => fs.symlinkSync('nowhere', lock)],
    ['a FIFO', (lock) => execFileSync('mkfifo', [lock])],
  ])('%s in the place of the lock is refused and left alone', async (_, make) => {
    const { folder, file, actors } = await setUp(engine);
    make(`${file}.lock`);
    const picture = () => {
      const { ino, size, mode, mtimeMs, ctimeMs } = fs.lstatSync(`${file}.lock`);
      return [fs.readdirSync(folder, { recursive: true }), ino, size, mode, mtimeMs, ctimeMs];
    };
    const before = picture();
    const [actor] = actors;
    for (const call of [
      acquire(actor, file),
      acquire(actor, file, { shared: true }),
      isFree(actor, file),
      inspect(actor, file),
    ]) {
      await expect(call).rejects.toMatchObject({ code: 'EFOREIGNLOCK', path: `${file}.lock` });
    }
    expect(picture()).toEqual(before);
  });

  test('the real proper-lockfile and we exclude each other, both ways', async () => {
    const { folder, file, actors } = await setUp(engine, engine);
    const [ours, theirs] = actors;
    fs.writeFileSync(file, '0');
    const lockTheirs = () =>
      theirs.run(async ({ require, state }, file) => {
        state.lock = { release: await require('proper-lockfile').lock(file) };
      }, file);
    await lockTheirs();
    expect(await inspect(ours, file)).toEqual({ shared: false, holders: [] });
    await mustBlock(acquire(ours, file), () => release(theirs), 700);
    await expect(lockTheirs()).rejects.toMatchObject({ code: 'ELOCKED' });
    await release(ours);

    const count = async ({ fslatch, fs, require }, file, isOurs) => {
      const retries = { forever: true, minTimeout: 1, maxTimeout: 1 };
      for (let round = 0; round < 200; round++) {
        const lock = isOurs
          ? await fslatch.acquireLock(file)
          : { release: await require('proper-lockfile').lock(file, { retries }) };
        const value = Number(fs.readFileSync(file, 'utf8'));
        await fs.promises.writeFile(file, String(value + 1), { flag: 'r+' });
        await lock.release();
      }
    };
    await Promise.all([ours.run(count, file, true), theirs.run(count, file, false)]);
    expect([fs.readFileSync(file, 'utf8'), fs.readdirSync(folder)]).toEqual(['400', ['data']]);
  });
});

describe('the calls themselves', () => {
  test('`using` releases, and a second release frees nobody else', async () => {
    const { file } = await setUp();
    let first: unknown;
    {
      await using lock = await acquireLock(pathToFileURL(file));
      first = lock;
      expect([lock.path, lock.shared, await tryAcquireLock(file)]).toEqual([file, false, null]);
    }
    {
      using _second = await acquireLock(file, { timeout: 0 });
      await first.release();
      expect(await inspectLock(file)).not.toBeNull();
    }
    expect(await inspectLock(file)).toBeNull();
  });

  test('the lock is released however the callback ends', async () => {
    const { folder, file } = await setUp();
    await expect(withLock(file, () => Promise.reject(new Error('mine')))).rejects.toThrow('mine');
    expect(() => withLockSync(file, async () => {})).toThrow(/Sync call/);
    expect(fs.readdirSync(folder)).toEqual([]);
  });

  test.each([
    [7, undefined, TypeError, 'path'],
    ['', undefined, RangeError, 'path'],
    ['a\0b', undefined, RangeError, 'path'],
    ['a', 'shared', TypeError, 'options'],
    ['a', { shared: 1 }, TypeError, 'shared'],
    ['a', { timeout: -1 }, RangeError, 'timeout'],
    ['a', { timeout: '1' }, TypeError, 'timeout'],
    ['a', { stale: Number.NaN }, RangeError, 'stale'],
    ['a', { reason: 1 }, TypeError, 'reason'],
    ['a', { signal: {} }, TypeError, 'signal'],
    ['a', { lockPath: 1 }, TypeError, 'lockPath'],
  ])('acquireLock(%j, %j) names the wrong argument', async (path, options, kind, name) => {
    const error = await acquireLock(path, options).catch((error) => error);
    expect([error.name, error.message]).toEqual([kind.name, expect.stringContaining(`"${name}"`)]);
  });
});
