import fs from 'node:fs';
import path from 'node:path';
import { beforeEach, describe, expect, test } from 'vitest';
import { mustBlock, scratchFolder, spawnActor, spawnActors } from '../support/index.ts';
import { abandon, errorOf, load, scratchFile, siblings } from './support.ts';

const [OLD, NEW] = ['@ster5/global-mutex', 'fslatch/compat/global-mutex'];
const PROVIDERS = ['native', 'proper-lockfile'];
const QUICK = { forever: true, minTimeout: 2, maxTimeout: 10 };

/** Resolves, once the lock is held, to a function that ends the action and waits for the release. */
function hold(mutex, options) {
  return new Promise((held, failed) => {
    const action = () => new Promise((end) => held(() => Promise.all([end(undefined), done])));
    const done = mutex.withLock(options, action);
    done.catch(failed);
  });
}

describe.each([OLD, NEW].flatMap((name) => PROVIDERS.map((provider) => [name, provider])))(
  '%s, %s',
  (name, provider) => {
    const mutex = load(name);
    const { withLock, isLocked } = mutex;
    beforeEach(() => mutex.setLockProvider(provider));

    test('creates the file, holds a directory beside it, and gives the result', async () => {
      const fileToLock = path.join(scratchFolder(), 'app');
      const seen = async () => [await isLocked(fileToLock), fs.statSync(`${fileToLock}.lock`).isDirectory()];
      expect(await withLock({ fileToLock }, seen)).toEqual([true, true]);
      expect(await isLocked(fileToLock)).toBe(false);
      expect([fs.readFileSync(fileToLock, 'utf8'), siblings(fileToLock)]).toEqual(['', []]);
    });

    test('keeps the contents, nests on other files, and releases after a failure', async () => {
      const [a, b] = [scratchFile(), scratchFile()];
      const fail = () => Promise.reject(new Error('from the action'));
      const nested = withLock({ fileToLock: a }, () => withLock({ fileToLock: b }, fail));
      await expect(nested).rejects.toThrow('from the action');
      expect([fs.readFileSync(a, 'utf8'), siblings(a), siblings(b)]).toEqual(['0', [], []]);
    });

    test('a missing folder is an error', async () => {
      const fileToLock = path.join(scratchFolder(), 'no', 'app');
      expect((await errorOf(() => withLock({ fileToLock }, () => 1))).message).toBe(`Invalid lockfile: ${fileToLock}`);
    });

    test('waits by default, and gives up when its retries run out', async () => {
      const fileToLock = scratchFile();
      const release = await hold(mutex, { fileToLock });
      for (const retries of [0, { retries: 2, minTimeout: 5, maxTimeout: 10 }]) {
        await expect(withLock({ fileToLock, retries }, () => 1)).rejects.toThrow('Lock file is already being held');
      }
      const waiter = withLock({ fileToLock }, async () => 'second');
      expect(await mustBlock(waiter, release, 50)).toBe('second');
    });

    test('a lock is stale after two minutes, or after stale', async () => {
      const fileToLock = scratchFile();
      expect(mutex.defaultStaleDuration).toBe(120_000);
      abandon(`${fileToLock}.lock`, 30_000);
      expect(await isLocked(fileToLock)).toBe(true);
      await expect(withLock({ fileToLock, retries: 0 }, () => 1)).rejects.toThrow('already being held');
      expect(await withLock({ fileToLock, retries: 0, stale: 20_000 }, () => 1)).toBe(1);
      abandon(`${fileToLock}.lock`, 130_000);
      expect(await isLocked(fileToLock)).toBe(false);
      expect(await withLock({ fileToLock, retries: 0 }, () => 2)).toBe(2);
    });

    test('only the proper-lockfile provider follows a symlink', async () => {
      const file = scratchFile();
      fs.symlinkSync(file, `${file}-link`);
      const names = await withLock({ fileToLock: `${file}-link` }, () => siblings(file).sort());
      expect(names).toEqual(['data-link', provider === 'native' ? 'data-link.lock' : 'data.lock']);
    });

    test('drainPendingLocks waits for holders and waiters, failed ones too', async () => {
      const fileToLock = scratchFile();
      const release = await hold(mutex, { fileToLock });
      let ran = false;
      const failing = withLock({ fileToLock, retries: QUICK }, () => {
        ran = true;
        throw new Error('late');
      }).catch((error) => error.message);
      await mustBlock(mutex.drainPendingLocks(), release, 50);
      expect([ran, siblings(fileToLock), await failing]).toEqual([true, [], 'late']);
    });

    test('onCompromised hears of a removed lock, and the result stands', async () => {
      const fileToLock = scratchFile();
      let onCompromised;
      const heard = new Promise((resolve) => (onCompromised = resolve));
      const result = await withLock({ fileToLock, stale: 2000, update: 50, onCompromised }, () => {
        fs.rmSync(`${fileToLock}.lock`, { recursive: true });
        return heard;
      });
      expect(result).toHaveProperty('code');
    });
  },
);

describe('beyond global-mutex', () => {
  const mutex = load(NEW);
  const { withLock, isLocked } = mutex;
  beforeEach(() => mutex.setLockProvider('proper-lockfile'));

  test('the options that its README promises are passed on', async () => {
    const fileToLock = path.join(scratchFolder(), 'app');
    const calls = [];
    const spy =
      (method) =>
      (...args) =>
        calls.push(method) && fs[method](...args);
    const options = { lockfilePath: `${fileToLock}.other`, fs: { mkdir: spy('mkdir'), writeFile: spy('writeFile') } };
    expect(await isLocked(fileToLock)).toBe(false);
    const seen = async () => [await isLocked(fileToLock), await isLocked(fileToLock, options)];
    expect(await withLock({ fileToLock, ...options }, seen)).toEqual([false, true]);
    expect(calls).toEqual(['writeFile', 'mkdir']);
    abandon(`${fileToLock}.lock`, 30_000);
    expect(await isLocked(fileToLock, { stale: 20_000 })).toBe(false);
    const retries = { forever: true, maxRetryTime: 30 };
    expect((await errorOf(() => withLock({ fileToLock, retries }, () => 1))).code).toBe('ELOCKED');
  });

  test('an error that waiting will not cure is thrown at once', async () => {
    const fileToLock = scratchFile();
    fs.writeFileSync(`${fileToLock}.lock`, 'dependencies');
    expect((await errorOf(() => withLock({ fileToLock }, () => 1))).code).toBe('EFOREIGNLOCK');
  });

  test('wrong arguments are named', async () => {
    const fileToLock = scratchFile();
    await expect(withLock(undefined, () => 1)).rejects.toThrow('"options" must be');
    await expect(withLock({}, () => 1)).rejects.toThrow('"fileToLock" must be');
    await expect(withLock({ fileToLock })).rejects.toThrow('"action" must be');
    await expect(withLock({ fileToLock, retries: '3' }, () => 1)).rejects.toThrow('"retries" must be');
    expect(() => mutex.setLockProvider('other')).toThrow('"type" must be');
  });

  test('GLOBAL_MUTEX_PROVIDER chooses in silence, and a killed holder costs no two minutes', async () => {
    const [file, actor] = [scratchFile(), await spawnActor({ env: { GLOBAL_MUTEX_PROVIDER: 'native' } })];
    const fileToLock = `${file}-link`;
    fs.symlinkSync(file, fileToLock);
    actor.run(
      ({ require, emit }, name, fileToLock) =>
        require(name).withLock({ fileToLock }, () => new Promise(() => emit('held'))),
      NEW,
      fileToLock,
    );
    await actor.next('held');
    const waiter = withLock({ fileToLock, realpath: false }, () => 'recovered');
    expect(await mustBlock(waiter, actor.kill)).toBe('recovered');
    expect(actor.output()).toBe('');
  });
});

test.each(PROVIDERS)('the old %s provider and the drop-in keep each other out', async (provider) => {
  const fileToLock = scratchFile();
  const both = [load(OLD), load(NEW)];
  for (const mutex of both) mutex.setLockProvider(provider);
  for (const [first, second] of [both, both.toReversed()]) {
    const release = await hold(first, { fileToLock });
    expect(await second.isLocked(fileToLock)).toBe(true);
    await expect(second.withLock({ fileToLock, retries: 0 }, () => 1)).rejects.toThrow('already being held');
    await release();
  }
});

// Not on the native provider, which deletes whatever has replaced a lock that vanished as it looked.
test('old and new processes lose no update', async () => {
  const [fileToLock, actors] = [scratchFile(), await spawnActors(3)];
  const count = async ({ require, fs }, name, options) => {
    const { readFile, writeFile } = fs.promises;
    const add = async () =>
      writeFile(options.fileToLock, String(Number(await readFile(options.fileToLock, 'utf8')) + 1));
    for (let round = 0; round < 30; round++) await require(name).withLock(options, add);
  };
  await Promise.all(actors.map((actor, index) => actor.run(count, index ? NEW : OLD, { fileToLock, retries: QUICK })));
  expect(fs.readFileSync(fileToLock, 'utf8')).toBe('90');
});
