import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { mustBlock, spawnActor, spawnActors } from '../support/index.ts';
import { acquire, ENGINES, inspect, isFree, PAIRS, release, setUp } from './support.ts';

// Were an expiry waited for, the test would never end.
const neverStale = { stale: 1e9 };

test.each([
  ['native', 'native'],
  ['js', 'js'],
  ['native', 'mixed'],
  ['js', 'mixed'],
])(
  'a %s holder is killed while 16 others (%s) wait: one at a time, and the first alone recovers',
  async (first, engine) => {
    const { folder, file, actors } = await setUp(first);
    const waiters = await spawnActors(16, { engine });
    await acquire(actors[0], file, neverStale);
    const visits = waiters.map((waiter) =>
      waiter.run(({ fslatch, fs, emit }, file) => {
        const visit = async ({ recovered }) => {
          fs.appendFileSync(file, recovered ? '[R' : '[');
          await new Promise((resolve) => setTimeout(resolve, 2));
          fs.appendFileSync(file, ']');
        };
        emit('waiting');
        return fslatch.withLock(file, visit, { stale: 1e9 });
      }, file),
    );
    await Promise.all(waiters.map((waiter) => waiter.next('waiting')));
    await mustBlock(Promise.race(visits), actors[0].kill);
    await Promise.all(visits);
    expect(fs.readFileSync(file, 'utf8')).toBe(`[R]${'[]'.repeat(15)}`);
    expect(fs.readdirSync(folder)).toEqual(['data']);
  },
);

describe.each(PAIRS)('held in %s, wanted in %s', (first, second) => {
  test('a crash is recovered from, once, and looking does not use it up', async () => {
    const { folder, file, actors } = await setUp(first, second);
    const [holder, next] = actors;
    await acquire(holder, file, neverStale);
    await holder.kill();
    while (await inspect(next, file));
    expect(await acquire(next, file, { timeout: 0 })).toBe(true);
    await release(next);
    expect(fs.readdirSync(folder)).toEqual([]);
    expect(await acquire(next, file)).toBe(false);
  });

  test('an exit with status 0 leaves nothing, and any other is a crash', async () => {
    const { folder, file, actors } = await setUp(second);
    const endings = [
      [() => process.exit(0), 0],
      [() => process.exit(3), 3],
      [
        () =>
          void setImmediate(() => {
            throw new Error('uncaught');
          }),
        1,
      ],
    ];
    for (const [ending, status] of endings) {
      const holder = await spawnActor({ engine: first });
      await acquire(holder, file);
      holder.run(ending);
      expect((await holder.exited).code).toBe(status);
      if (status === 0) expect(fs.readdirSync(folder)).toEqual([]);
      expect(await acquire(actors[0], file, neverStale)).toBe(status !== 0);
      await release(actors[0]);
    }
  });

  test('a holder that blocks its event loop for three times `stale` keeps the lock', async () => {
    const { file, actors } = await setUp(first, second);
    const [holder, other] = actors;
    await acquire(holder, file, { stale: 200 });
    const blocked = holder.run(({ fs, emit }, file) => {
      emit('blocking');
      while (!fs.existsSync(file)) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
    }, file);
    await holder.next('blocking');
    await expect(acquire(other, file, { stale: 200, timeout: 700 })).rejects.toMatchObject({ code: 'ETIMEDOUT' });
    fs.writeFileSync(file, '');
    await blocked;
    await release(holder);
  });
});

describe.each(ENGINES)('%s', (engine) => {
  test("Workers exclude each other, and a terminated one's lock comes free", async () => {
    const { file, actors } = await setUp(engine);
    const [main] = actors;
    const [one, two] = await Promise.all([main.worker(), main.worker()]);
    await acquire(one, file, { stale: 1000 });
    expect(await isFree(main, file)).toBe(false);
    expect(await mustBlock(acquire(two, file, { stale: 1000 }), one.terminate)).toBe(true);
    await mustBlock(acquire(main, file), () => release(two));
  });

  test("the application's exit listeners still hold the lock", async () => {
    const { folder, file, actors } = await setUp(engine);
    await acquire(actors[0], file);
    await actors[0].run(({ fs }, file) => {
      process.on('exit', () => fs.writeFileSync(file, String(fs.existsSync(`${file}.lock`))));
    }, file);
    await actors[0].finish();
    expect([fs.readdirSync(folder), fs.readFileSync(file, 'utf8')]).toEqual([['data'], 'true']);
  });
});
