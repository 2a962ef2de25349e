// Interleavings that a plain run seldom meets, each forced here.
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { mustBlock, spawnActor } from '../support/index.ts';
import { acquire, ENGINES, isFree, release, setUp } from './support.ts';

/** Makes every folder count as a network one, so that each step of an async call takes a turn of the event loop. */
const slowDown = (actor) =>
  actor.run(({ fs }) => void Object.assign(fs.promises, { statfs: async () => ({ type: 0x6969 }) }));

test.each([false, true])('a lock file that a program has written over is left alone (shared: %s)', async (shared) => {
  const { file, actors } = await setUp('native');
  await acquire(actors[0], file, { shared });
  const theirs = 'GEM\n'.repeat(256);
  fs.writeFileSync(`${file}.lock`, theirs);
  await expect(release(actors[0])).rejects.toMatchObject({ code: 'ECOMPROMISED' });
  expect(fs.readFileSync(`${file}.lock`, 'utf8')).toBe(theirs);
});

test.runIf(fs.existsSync('/proc/self'))('of two JS readers after a native crash, one sees it', async () => {
  const { file, actors } = await setUp('native', 'js', 'js');
  const [crashed, slow, quick] = actors;
  await acquire(crashed, file);
  await crashed.kill();
  // The first write announces it; the second buries the dead writer.
  const first = slow.run(({ fslatch, faults }, file) => {
    faults.arm({ only: ['write'], at: 2, action: 'stop' });
    return fslatch.acquireLockSync(file, { shared: true }).recovered;
  }, file);
  await slow.next('fault');
  await slow.stopped();
  const second = mustBlock(acquire(quick, file, { shared: true }), slow.resume);
  expect(await Promise.all([first, second])).toEqual([true, false]);
});

test('a native holder that is overtaken as it clears up makes no annex, which would set a crowd polling', async () => {
  const { file, actors } = await setUp('native');
  await acquire(actors[0], file, { shared: true });
  await actors[0].run(({ fs, state }, name) => {
    const { mkdirSync, writeSync } = fs;
    state.seen = [];
    fs.mkdirSync = (...args) => state.seen.push('annex') && mkdirSync(...args);
    fs.writeSync = (fd, text, ...rest) => {
      if (String(text).startsWith('fslatch 1 C') && !state.seen.includes('overtaken')) {
        // Another has had the lock and removed the file, and a third has just made a new one.
        state.seen.push('overtaken');
        fs.unlinkSync(name);
        fs.closeSync(fs.openSync(name, 'wx'));
      }
      return writeSync(fd, text, ...rest);
    };
  }, `${file}.lock`);
  await release(actors[0]);
  expect(await actors[0].run(({ state }) => state.seen)).toEqual(['overtaken']);
});

test('the last reader clears up even if the one before removes the annex under it', async () => {
  const { folder, file, actors } = await setUp('js', 'js');
  for (const actor of actors) await acquire(actor, file, { shared: true });
  await release(actors[0]);
  await actors[1].run(({ fs, require, state }) => {
    const { openSync } = fs;
    fs.openSync = (name, ...rest) => {
      if (!state.removed && String(name).endsWith('.clearing')) {
        state.removed = true;
        fs.rmdirSync(require('node:path').dirname(name));
      }
      return openSync(name, ...rest);
    };
    state.lock.releaseSync();
  });
  expect([await actors[1].run(({ state }) => state.removed), fs.readdirSync(folder)]).toEqual([true, []]);
});

test('a busy thread pool does not stop the heartbeat', async () => {
  const { folder, file } = await setUp();
  const holder = await spawnActor({ engine: 'js', env: { UV_THREADPOOL_SIZE: '1' } });
  await acquire(holder, file, { stale: 100 });
  await holder.run(({ fs, require }, fifo) => {
    require('node:child_process').execFileSync('mkfifo', [fifo]);
    fs.open(fifo, 'r', () => {});
  }, `${folder}/fifo`);
  const record = () => fs.readFileSync(`${file}.lock/${fs.readdirSync(`${file}.lock`)[0]}`, 'latin1');
  for (let beats = 0; beats < 3; beats++) await expect.poll(record, { timeout: 60_000 }).not.toBe(record());
});

describe.each(ENGINES)('%s', (engine) => {
  test('a caller that waits for its own thread keeps the process, and the lock, alive', async () => {
    const { file, actors } = await setUp(engine, engine);
    const [stuck, other] = actors;
    await stuck.run(
      ({ fslatch }, file) =>
        new Promise((held) => fslatch.withLock(file, () => fslatch.withLock(file, () => {}, held()))),
      file,
    );
    const checkAndKill = async () => {
      expect(await isFree(other, file)).toBe(false);
      await stuck.kill();
    };
    await mustBlock(stuck.finish(), checkAndKill, 300);
  });

  test('an exit listener that is added in the last tick still holds the lock', async () => {
    const { folder, file, actors } = await setUp(engine);
    actors[0].run(({ fslatch, fs }, file) => {
      fslatch.acquireLockSync(file);
      process.on('exit', () => fs.writeFileSync(file, String(fs.existsSync(`${file}.lock`))));
      process.exit(0);
    }, file);
    await actors[0].exited;
    expect([fs.readdirSync(folder), fs.readFileSync(file, 'utf8')]).toEqual([['data'], 'true']);
  });

  test('an exit finishes a release that was not awaited', async () => {
    const { folder, file, actors } = await setUp(engine);
    actors[0].run(({ fslatch }, file) => {
      fslatch.acquireLockSync(file).release();
      process.exit(0);
    }, file);
    await actors[0].exited;
    expect(fs.readdirSync(folder)).toEqual([]);
  });

  test('an abort at any moment never swallows the news of a crash', async () => {
    const { file, actors } = await setUp(engine, engine);
    await acquire(actors[0], file);
    await actors[0].kill();
    await slowDown(actors[1]);
    const recovered = await actors[1].run(async ({ fslatch }, file) => {
      for (let turns = 0; ; turns++) {
        const controller = new AbortController();
        const attempt = fslatch.acquireLock(file, { signal: controller.signal }).catch(() => {});
        for (let turn = 0; turn < turns; turn++) await new Promise(setImmediate);
        controller.abort();
        if (await attempt) return (await attempt).recovered;
      }
    }, file);
    expect(recovered).toBe(true);
  });

  test('on a slow file system, readers that try together all get in, and leave together in peace', async () => {
    const { folder, file, actors } = await setUp(engine);
    await slowDown(actors[0]);
    await actors[0].run(async ({ fslatch }, file) => {
      for (let round = 0; round < 50; round++) {
        const [a, b] = await Promise.all([1, 2].map(() => fslatch.tryAcquireLock(file, { shared: true })));
        await Promise.all([a.release(), b.releaseSync()]);
      }
    }, file);
    expect(fs.readdirSync(folder)).toEqual([]);
  });

  test('the callback of withLock starts after the call has returned', async () => {
    const { file, actors } = await setUp(engine);
    const order = await actors[0].run(async ({ fslatch }, file) => {
      const log = [];
      for (const round of [1, 2]) await Promise.all([fslatch.withLock(file, () => log.push('fn')), log.push(round)]);
      return log;
    }, file);
    expect(order).toEqual([1, 'fn', 2, 'fn']);
  });

  test('the longest name that can have a lock can be shared and recovered', async () => {
    const { folder, actors } = await setUp(engine, 'js');
    const file = `${folder}/${'n'.repeat(250)}`;
    await acquire(actors[0], file, { shared: true });
    await acquire(actors[1], file, { shared: true });
    await actors[0].kill();
    await release(actors[1]);
    expect(fs.readdirSync(folder)).toEqual([]);
  });

  test('a seat that lingers under another name, as on NFS, is not foreign', async () => {
    const { file, actors } = await setUp(engine);
    fs.mkdirSync(`${file}.lock`);
    fs.writeFileSync(`${file}.lock/.nfs000000000a1b2c3d00000001`, '');
    expect(await mustBlock(acquire(actors[0], file), () => fs.rmSync(`${file}.lock`, { recursive: true }))).toBe(false);
  });
});
