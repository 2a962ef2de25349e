import fs from 'node:fs';
import os from 'node:os';
import { describe, expect, test } from 'vitest';
import { isEmulated, mustBlock, spawnActors } from '../support/index.ts';
import { acquire, ENGINES, inspect, isFree, MIXES, PAIRS, release, setUp } from './support.ts';

describe.each(MIXES)('%s', (engine) => {
  test('eight processes that add to one counter lose nothing, async and then sync', async () => {
    const rounds = isEmulated ? 25 : 200;
    const { folder, file } = await setUp();
    const actors = await spawnActors(8, { engine });
    for (const sync of [false, true]) {
      fs.writeFileSync(file, '0');
      const count = async ({ fslatch, fs }, file, sync, rounds) => {
        const add = () => fs.writeFileSync(file, String(Number(fs.readFileSync(file, 'utf8')) + 1), { flag: 'r+' });
        for (let round = 0; round < rounds; round++) {
          if (sync) fslatch.withLockSync(file, add);
          else await fslatch.withLock(file, async () => add(await null));
        }
      };
      await Promise.all(actors.map((actor) => actor.run(count, file, sync, rounds)));
      expect(fs.readFileSync(file, 'utf8')).toBe(String(8 * rounds));
      expect(fs.readdirSync(folder)).toEqual(['data']);
    }
  });
});

describe.each(PAIRS)('held in %s, wanted in %s', (first, second) => {
  test('a second writer waits for the release, and then nothing is left on disk', async () => {
    const { folder, file, actors } = await setUp(first, second);
    const [holder, other] = actors;
    expect(await acquire(holder, file)).toBe(false);
    expect([await isFree(other, file), await isFree(other, file, { shared: true })]).toEqual([false, false]);
    expect(await mustBlock(acquire(other, file), () => release(holder))).toBe(false);
    expect(await isFree(holder, file)).toBe(false);
    await release(other);
    expect(fs.readdirSync(folder)).toEqual([]);
  });

  test('a timeout and inspectLock say who holds the lock', async () => {
    const { folder, file, actors } = await setUp(first, second);
    const [holder, other] = actors;
    expect(await inspect(other, file)).toBeNull();
    const before = Date.now();
    await acquire(holder, file, { reason: 'compacting “naïve” index' });
    const host = await holder.run(({ require }) => require('node:os').hostname());
    expect(host.toLowerCase()).toContain(os.hostname().toLowerCase().slice(0, 15));
    const holders = [{ pid: holder.pid, host, since: expect.any(String), reason: 'compacting “naïve” index' }];
    expect(await inspect(other, file)).toEqual({ shared: false, holders });
    const blocking = other.run(({ fslatch }, file) => fslatch.acquireLockSync(file, { timeout: 80 }), file);
    for (const wait of [blocking, acquire(other, file, { timeout: 80 }), acquire(other, file, { timeout: 0 })]) {
      const error = await wait.catch((error) => error);
      expect(error).toMatchObject({ code: 'ETIMEDOUT', path: expect.stringMatching(/data$/), holders });
      const { since } = error.holders[0];
      expect(Date.parse(since)).toBeGreaterThan(before - 1000);
      expect(error.message).toContain(`PID ${holder.pid} on ${host} since ${since} (compacting “naïve” index)`);
    }
    await release(holder);
    expect(fs.readdirSync(folder)).toEqual([]);
  });

  test('an aborted wait rejects with the reason and never takes the lock', async () => {
    const { folder, file, actors } = await setUp(first, second);
    const [holder, other] = actors;
    await acquire(holder, file);
    const waiting = other.run(({ fslatch, state }, file) => {
      state.controller = new AbortController();
      return fslatch.acquireLock(file, { signal: state.controller.signal });
    }, file);
    const abort = () => other.run(({ state }) => state.controller.abort(new Error('enough')));
    await expect(mustBlock(waiting, abort)).rejects.toThrow('enough');
    await release(holder);
    expect(await isFree(holder, file)).toBe(true);
    expect(fs.readdirSync(folder)).toEqual([]);
  });

  test('a Sync wait passes an async one of its own thread, which then goes on', async () => {
    const { file, actors } = await setUp(first, second);
    const [holder, other] = actors;
    await acquire(holder, file);
    const waiting = acquire(other, file);
    const blocking = async () => {
      const result = other.run(({ fslatch, emit }, file) => {
        emit('blocking');
        return fslatch.withLockSync(file, () => 'ran');
      }, file);
      await other.next('blocking');
      expect(await mustBlock(result, () => release(holder))).toBe('ran');
    };
    await mustBlock(waiting, blocking, 300);
    expect(await isFree(holder, file)).toBe(false);
  });

  test('a holder that loses its lock hears of it, and nothing throws from a timer', async () => {
    const { file, actors } = await setUp(first, second);
    const [holder, other] = actors;
    await acquire(holder, file, { stale: 200 });
    await holder.run(({ state, emit }) =>
      state.lock.signal.addEventListener('abort', () => emit('lost', state.lock.signal.reason.code)),
    );
    fs.rmSync(`${file}.lock`, { recursive: true });
    await acquire(other, file);
    expect(await holder.next('lost')).toBe('ECOMPROMISED');
    await expect(release(holder)).rejects.toMatchObject({ code: 'ECOMPROMISED' });
    await release(holder);
    // The loser's release has left the new holder's lock alone.
    expect(await isFree(holder, file)).toBe(false);
    await release(other);
    expect(await holder.finish()).toEqual({ code: 0, signal: null });
  });
});

describe.each(ENGINES)('%s', (engine) => {
  test('callers in one thread go first-in first-out, with adjacent readers together', async () => {
    const { file, actors } = await setUp(engine);
    const log = await actors[0].run(async ({ fslatch }, file) => {
      const log = [];
      const visit = (name) => {
        const task = async () => {
          log.push(`+${name}`);
          await new Promise((resolve) => setTimeout(resolve, 20));
          log.push('-');
        };
        return fslatch.withLock(file, task, { shared: name[0] === 'r' });
      };
      await Promise.all(['w1', 'r2', 'r3', 'w4', 'w5', 'r6'].map(visit));
      return log.join(' ');
    }, file);
    expect(log).toBe('+w1 - +r2 +r3 - - +w4 - +w5 - +r6 -');
  });

  test('a Sync wait for a lock that this thread holds is EDEADLK, unless both are shared', async () => {
    const { file, actors } = await setUp(engine);
    const nest = (outer, inner) =>
      actors[0].run(
        ({ fslatch }, file, outer, inner) =>
          fslatch.withLock(file, () => fslatch.withLockSync(file, () => 'ran', { shared: inner }), { shared: outer }),
        file,
        outer,
        inner,
      );
    for (const [outer, inner] of [
      [false, false],
      [false, true],
      [true, false],
    ]) {
      await expect(nest(outer, inner)).rejects.toMatchObject({ code: 'EDEADLK' });
    }
    expect(await nest(true, true)).toBe('ran');
  });

  test('a waiter keeps the process alive, and a holder does not', async () => {
    const { folder, file, actors } = await setUp(engine, engine);
    const [holder, waiter] = actors;
    await acquire(holder, file);
    await waiter.run(
      ({ fslatch, fs }, file) => void fslatch.acquireLock(file).then(() => fs.writeFileSync(file, '')),
      file,
    );
    expect(await mustBlock(waiter.finish(), () => holder.finish(), 300)).toEqual({ code: 0, signal: null });
    expect(fs.readdirSync(folder)).toEqual(['data']);
  });
});
