import fs from 'node:fs';
import path from 'node:path';
import { acquireLock, tryAcquireLock } from 'fslatch';
import { describe, expect, test } from 'vitest';
import { mustBlock, scratchFolder, spawnActor, spawnActors } from '../support/index.ts';
import { abandon, errorOf, load, scratchFile, siblings } from './support.ts';

const [OLD, NEW] = ['proper-lockfile', 'fslatch/compat/proper-lockfile'];
const PATIENT = { retries: { forever: true, minTimeout: 2, maxTimeout: 10 } };

const hold = (actor, name, file, options = {}) =>
  actor.run(
    async ({ require, state }, name, file, options) => {
      state.release = await require(name).lock(file, options);
    },
    name,
    file,
    options,
  );

describe.each([OLD, NEW])('%s', (name) => {
  const lockfile = load(name);

  test.each(['', 'Sync'])('lock%s, check and release, with their errors', async (form) => {
    const [lock, check, unlock] = ['lock', 'check', 'unlock'].map((call) => lockfile[call + form]);
    const file = scratchFile();
    expect(await check(file)).toBe(false);
    const release = await lock(file);
    expect(fs.statSync(`${file}.lock`).isDirectory()).toBe(true);
    expect(await check(file)).toBe(true);
    const message = 'Lock file is already being held';
    expect(await errorOf(() => lock(file))).toMatchObject({ code: 'ELOCKED', file, message });
    const released = release();
    expect(released instanceof Promise).toBe(form === '');
    await released;
    expect(await errorOf(release)).toMatchObject({ code: 'ERELEASED', message: 'Lock is already released' });

    const second = await lock(file);
    expect((await errorOf(release)).code).toBe('ERELEASED');
    await unlock(file);
    expect((await errorOf(second)).code).toBe('ERELEASED');
    const notOurs = { code: 'ENOTACQUIRED', message: 'Lock is not acquired/owned by you' };
    expect(await errorOf(() => unlock(file))).toMatchObject(notOurs);
    expect(siblings(file)).toEqual([]);
    for (const call of [lock, check, unlock]) expect((await errorOf(() => call(`${file}-no`))).code).toBe('ENOENT');
  });

  test('the module is lock', () => expect(lockfile.lock).toBe(lockfile));

  test('realpath follows a symlink, and without it the file need not exist', async () => {
    const file = scratchFile();
    const link = `${file}-link`;
    fs.symlinkSync(file, link);
    await lockfile.lock(path.relative('.', link));
    expect(await errorOf(() => lockfile.lock(link))).toMatchObject({ code: 'ELOCKED', file });
    await lockfile.lock(link, { realpath: false });
    await lockfile.lock(`${file}-no`, { realpath: false });
    expect(siblings(file).sort()).toEqual(['data-link', 'data-link.lock', 'data-no.lock', 'data.lock']);
    await lockfile.unlock(file);
    for (const each of [link, `${file}-no`]) await lockfile.unlock(each, { realpath: false });
    expect(siblings(file)).toEqual(['data-link']);
    expect(await lockfile.check(`${file}-no/deeper`, { realpath: false })).toBe(false);
  });

  test('lockfilePath can lie inside the folder that it locks, which may be deleted before the release', async () => {
    const folder = scratchFolder();
    const options = { lockfilePath: path.join(folder, 'dir.lock') };
    await lockfile.lock(folder, options);
    expect([await lockfile.check(folder, options), await lockfile.check(folder)]).toEqual([true, false]);
    await lockfile.unlock(folder, options);
    expect(fs.readdirSync(folder)).toEqual([]);
    const release = await lockfile.lock(folder, options);
    fs.rmSync(folder, { recursive: true });
    await release();
  });

  test('an empty directory is stale by its time, and stale is at least 2 s', async () => {
    const file = scratchFile();
    abandon(`${file}.lock`, 60_000);
    expect(await lockfile.check(file, { stale: 600_000 })).toBe(true);
    expect((await errorOf(() => lockfile.lock(file, { stale: 600_000 }))).code).toBe('ELOCKED');
    expect(await lockfile.check(file)).toBe(false);
    lockfile.lockSync(file)();
    abandon(`${file}.lock`, 200);
    const began = Date.now();
    expect(lockfile.checkSync(file, { stale: false }) || Date.now() - began > 1500).toBe(true);
  });

  test.each([[1], [{ retries: 50, minTimeout: 10 }], [PATIENT.retries], [[500, 500, 5000]]])(
    'retries: %j waits',
    async (retries) => {
      const file = scratchFile();
      const release = await lockfile.lock(file);
      await (await mustBlock(lockfile.lock(file, { retries }), release, 50))();
      expect(siblings(file)).toEqual([]);
    },
  );

  test.each([
    [{ retries: 3, minTimeout: 20 }, 140],
    [{ retries: 4, minTimeout: 20, factor: 10, maxTimeout: 30 }, 110],
    [{ retries: 1000, minTimeout: 10, factor: 1, maxRetryTime: 100 }, 100],
    [[30, 60], 90],
  ])('retries: %j gives up, and not early', async (retries, least) => {
    const file = scratchFile();
    const release = await lockfile.lock(file);
    const began = performance.now();
    expect((await errorOf(() => lockfile.lock(file, { retries }))).code).toBe('ELOCKED');
    expect(performance.now() - began).toBeGreaterThan(least - 10);
    await release();
  });

  test('the Sync forms refuse retries', async () => {
    const file = scratchFile();
    for (const retries of [1, { retries: 1 }]) {
      const refusal = { code: 'ESYNC', message: 'Cannot use retries with the sync api' };
      expect(await errorOf(() => lockfile.lockSync(file, { retries }))).toMatchObject(refusal);
    }
    lockfile.lockSync(file, { retries: { retries: 0 } })();
  });

  test('a custom fs needs only five methods, which get the documented arguments', async () => {
    const file = scratchFile();
    const calls = new Set();
    const custom = {};
    for (const [method, count] of Object.entries({ mkdir: 1, stat: 1, rmdir: 1, realpath: 1, utimes: 3 })) {
      for (const form of ['', 'Sync']) {
        custom[method + form] = (...args) => {
          calls.add(method + form);
          expect(args.length).toBe(form ? count : count + 1);
          return fs[method + form](...args);
        };
      }
    }
    await (await lockfile.lock(file, { fs: custom }))();
    lockfile.lockSync(file, { fs: custom })();
    for (const method of ['mkdir', 'rmdir', 'realpath'])
      expect([...calls]).toEqual(expect.arrayContaining([method, `${method}Sync`]));
    expect(siblings(file)).toEqual([]);
  });

  test('any error is tried again, and the most frequent is reported', async () => {
    const file = scratchFile();
    const failing = (messages) => ({
      fs: { ...fs, mkdir: (at, done) => (messages.length ? done(new Error(messages.shift())) : fs.mkdir(at, done)) },
      retries: { retries: 2, minTimeout: 1 },
    });
    await expect(lockfile.lock(file, failing(['often', 'often', 'once']))).rejects.toThrow('often');
    await (await lockfile.lock(file, failing(['a', 'b'])))();
  });

  test('onCompromised hears of a removed lock, which can then be taken again', async () => {
    const file = scratchFile();
    let onCompromised;
    const heard = new Promise((resolve) => (onCompromised = resolve));
    const release = await lockfile.lock(file, { stale: 2000, onCompromised });
    fs.rmSync(`${file}.lock`, { recursive: true });
    expect(await heard).toMatchObject({ code: 'ECOMPROMISED' });
    expect((await errorOf(release)).code).toBe('ERELEASED');
    lockfile.lockSync(file)();
  });

  test('without onCompromised, a lost lock ends the process', async () => {
    const [file, actor] = [scratchFile(), await spawnActor()];
    await hold(actor, name, file, { stale: 2000 });
    fs.rmSync(`${file}.lock`, { recursive: true });
    expect((await actor.exited).code).toBe(1);
    await expect.poll(actor.output).toContain('ECOMPROMISED');
  });

  test('neither a held lock nor a wait with unref keeps the process alive', async () => {
    const [file, actor] = [scratchFile(), await spawnActor()];
    await hold(actor, name, file);
    hold(actor, name, file, { retries: { forever: true, unref: true } });
    expect((await actor.finish()).code).toBe(0);
    expect(siblings(file)).toEqual([]);
  });
});

describe('beyond proper-lockfile', () => {
  const lockfile = load(NEW);

  test.each(['native', 'js'])('a killed holder loses the lock at once (%s)', async (engine) => {
    const [file, actor] = [scratchFile(), await spawnActor({ engine })];
    await hold(actor, NEW, file, { stale: 600_000 });
    expect(await lockfile.check(file)).toBe(true);
    await actor.kill();
    expect(await lockfile.check(file, { stale: 600_000 })).toBe(false);
    lockfile.lockSync(file, { stale: 600_000 })();
    expect(siblings(file)).toEqual([]);
  });

  test('a live holder is not robbed, however old its directory looks', async () => {
    const [file, actor] = [scratchFile(), await spawnActor()];
    await hold(actor, NEW, file);
    await actor.stop();
    fs.utimesSync(`${file}.lock`, 0, 0);
    expect((await errorOf(() => lockfile.lock(file))).code).toBe('ELOCKED');
    expect((await errorOf(() => load(OLD).lock(file))).code).toBe('ENOTEMPTY');
  });

  test('a waiter does not sit out its pause', async () => {
    const file = scratchFile();
    const release = await lockfile.lock(file);
    await (await mustBlock(lockfile.lock(file, { retries: { retries: 1e9, minTimeout: 1e7 } }), release))();
  });

  test("it and fslatch's own locks exclude each other", async () => {
    const file = scratchFile();
    const lock = await acquireLock(file);
    expect(await lockfile.check(file)).toBe(true);
    const release = await mustBlock(lockfile.lock(file, PATIENT), () => lock.release());
    expect(await tryAcquireLock(file)).toBe(null);
    await release();
  });

  test('one file can have two locks, and unlock finds one without its lockfilePath', async () => {
    const file = scratchFile();
    const release = await lockfile.lock(file, { lockfilePath: `${file}.a` });
    await lockfile.lock(file, { lockfilePath: `${file}.b` });
    await release();
    expect(siblings(file)).toEqual(['data.b']);
    await lockfile.unlock(file);
    expect(siblings(file)).toEqual([]);
  });

  test("another program's file is left alone", async () => {
    const file = scratchFile();
    fs.writeFileSync(`${file}.lock`, 'dependencies');
    expect((await errorOf(() => lockfile.lock(file))).code).toBe('EFOREIGNLOCK');
    expect(fs.readFileSync(`${file}.lock`, 'utf8')).toBe('dependencies');
  });

  test.each([
    [{ stale: 'soon' }, 'stale'],
    [{ retries: 'many' }, 'retries'],
    [{ retries: { minTimeout: 9, maxTimeout: 1 } }, 'retries.minTimeout'],
    [{ retries: { factor: '2' } }, 'retries.factor'],
    [{ onCompromised: 1 }, 'onCompromised'],
    [{ lockfilePath: 1 }, 'lockfilePath'],
    [{ fs: 'fs' }, 'fs'],
  ])('%j is refused by name', async (options, named) => {
    await expect(lockfile.lock(scratchFile(), options)).rejects.toThrow(`"${named}" must be`);
  });
});

describe('in a rolling upgrade', () => {
  test.each([
    [OLD, NEW],
    [NEW, OLD],
  ])('%s keeps %s out', async (first, second) => {
    const [file, actor] = [scratchFile(), await spawnActor()];
    await hold(actor, first, file);
    expect(await load(second).check(file)).toBe(true);
    expect((await errorOf(() => load(second).lock(file))).code).toBe('ELOCKED');
    await (await mustBlock(load(second).lock(file, PATIENT), () => actor.run(({ state }) => state.release())))();
    expect(siblings(file)).toEqual([]);
  });

  test('old and new processes lose no update', async () => {
    const [file, actors] = [scratchFile(), await spawnActors(4, { engine: 'mixed' })];
    const count = async ({ require, fs }, name, file, options) => {
      for (let round = 0; round < 40; round++) {
        const release = await require(name).lock(file, options);
        await fs.promises.writeFile(file, String(Number(await fs.promises.readFile(file, 'utf8')) + 1));
        await release();
      }
    };
    await Promise.all(actors.map((actor, index) => actor.run(count, index < 2 ? NEW : OLD, file, PATIENT)));
    expect(fs.readFileSync(file, 'utf8')).toBe('160');
  });
});
