import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { mustBlock, spawnActors } from '../support/index.ts';
import { acquire, ENGINES, inspect, isFree, MIXES, PAIRS, release, setUp, untilWriterWaits } from './support.ts';

const shared = { shared: true };
const upgrade = (actor, wait) => actor.run(({ state }, wait) => state.lock.upgrade(wait ?? undefined), wait);
const downgrade = (actor) => actor.run(({ state }) => state.lock.downgrade());

describe.each(PAIRS)('first %s, then %s', (first, second) => {
  test('readers overlap, keep writers out, and leave nothing behind in either order', async () => {
    const { folder, file, actors } = await setUp(first, second, first);
    const [a, b, writer] = actors;
    for (const [early, late] of [
      [a, b],
      [b, a],
    ]) {
      await acquire(a, file, shared);
      await acquire(b, file, shared);
      const status = await inspect(writer, file);
      expect([status.shared, status.holders.map(({ pid }) => pid).sort()]).toEqual([true, [a.pid, b.pid].sort()]);
      await release(early);
      expect(await isFree(writer, file)).toBe(false);
      await release(late);
      expect(fs.readdirSync(folder)).toEqual([]);
    }
  });

  test('new readers queue behind a waiting writer, even in a thread that reads already', async () => {
    const { file, actors } = await setUp(first, second, first);
    const [reader, writer, late] = actors;
    await acquire(reader, file, shared);
    const writing = acquire(writer, file);
    await untilWriterWaits(late, file);
    const nested = reader.run(({ fslatch }, file) => fslatch.withLock(file, () => 'read', { shared: true }), file);
    const letWriterThrough = async () => {
      await release(reader);
      await writing;
      await release(writer);
    };
    expect(await mustBlock(nested, letWriterThrough)).toBe('read');
  });

  test('a dead reader blocks nobody and is no crash', async () => {
    const { folder, file, actors } = await setUp(first, second);
    const [reader, writer] = actors;
    await acquire(reader, file, { shared: true, stale: 1e9 });
    expect(await mustBlock(acquire(writer, file, { stale: 1e9 }), reader.kill)).toBe(false);
    await release(writer);
    expect(fs.readdirSync(folder)).toEqual([]);
  });

  test('of two readers that upgrade, one gets EDEADLK and the other the lock', async () => {
    const { folder, file, actors } = await setUp(first, second);
    for (let round = 0; round < 5; round++) {
      for (const actor of actors) await acquire(actor, file, shared);
      const attempt = (actor) =>
        upgrade(actor)
          .then(
            () => 'upgraded',
            ({ code }) => code,
          )
          .finally(() => release(actor));
      expect((await Promise.all(actors.map(attempt))).sort()).toEqual(['EDEADLK', 'upgraded']);
      expect(fs.readdirSync(folder)).toEqual([]);
    }
  });

  test('an upgrade waits for the other readers, and goes before a waiting writer', async () => {
    const { file, actors } = await setUp(first, second, second, first);
    const [upgrader, reader, writer, bystander] = actors;
    await acquire(upgrader, file, shared);
    await acquire(reader, file, shared);
    await expect(upgrade(upgrader, { timeout: 30 })).rejects.toMatchObject({ code: 'ETIMEDOUT' });
    expect(await isFree(bystander, file, shared)).toBe(true);
    const writing = acquire(writer, file);
    await untilWriterWaits(bystander, file);
    await mustBlock(upgrade(upgrader), () => release(reader));
    expect(await inspect(bystander, file)).toMatchObject({ shared: false, holders: [{ pid: upgrader.pid }] });
    await mustBlock(writing, () => release(upgrader));
  });

  test('an upgraded lock keeps readers out, a downgraded one lets them in, and its crash is seen', async () => {
    const { file, actors } = await setUp(first, second);
    const [holder, other] = actors;
    await acquire(holder, file);
    for (let round = 0; round < 2; round++) {
      await mustBlock(acquire(other, file, shared), () => downgrade(holder));
      await release(other);
      expect(await isFree(other, file)).toBe(false);
      await upgrade(holder);
      expect(await isFree(other, file, shared)).toBe(false);
    }
    await holder.kill();
    expect(await acquire(other, file, shared)).toBe(true);
  });
});

test.each(MIXES)('%s: a steady stream of readers does not starve a writer', async (engine) => {
  const { file } = await setUp();
  const [writer, ...readers] = await spawnActors(4, { engine });
  const streams = readers.map((reader) =>
    reader.run(async ({ fslatch, fs, emit }, file) => {
      const linger = () => new Promise((resolve) => setTimeout(resolve, 10 + Math.random() * 10));
      const stream = async () => {
        for (; !fs.existsSync(file); emit('read')) await fslatch.withLock(file, linger, { shared: true });
      };
      await Promise.all([stream(), stream(), stream()]);
    }, file),
  );
  await Promise.all(readers.map((reader) => reader.next('read')));
  await writer.run(({ fslatch, fs }, file) => fslatch.withLock(file, () => fs.writeFileSync(file, 'written')), file);
  await Promise.all(streams);
  expect(fs.readFileSync(file, 'utf8')).toBe('written');
});

describe.each(ENGINES)('%s, in one thread', (engine) => {
  test('an upgrade waits for the other handles, and a second one is EDEADLK', async () => {
    const { file, actors } = await setUp(engine);
    const log = await actors[0].run(async ({ fslatch }, file) => {
      const [a, b] = await Promise.all([1, 2].map(() => fslatch.acquireLock(file, { shared: true })));
      const log = [];
      const upgraded = a.upgrade().then(() => log.push(`upgraded, shared ${a.shared}`));
      await b.upgrade().catch(({ code }) => log.push(code));
      await new Promise((resolve) => setTimeout(resolve, 50));
      log.push('releasing');
      await Promise.all([b.release(), upgraded]);
      return log;
    }, file);
    expect(log).toEqual(['EDEADLK', 'releasing', 'upgraded, shared false']);
  });

  test('a release ends an upgrade that still waits', async () => {
    const { folder, file, actors } = await setUp(engine, engine);
    const [upgrader, reader] = actors;
    for (const actor of actors) await acquire(actor, file, shared);
    await expect(mustBlock(upgrade(upgrader), () => release(upgrader))).rejects.toThrow('has been released');
    await release(reader);
    expect(fs.readdirSync(folder)).toEqual([]);
  });
});
