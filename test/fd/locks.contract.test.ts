import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { mustBlock, spawnActor } from '../support/index.ts';
import { locksMerge, openIn, owners, scratchFile } from './support.ts';

const shared = { shared: true };

describe.each(['native', 'js'])('descriptor locks, %s engine', (engine) => {
  test.each(['range', 'flock'])('a %s lock binds other descriptors, Workers and processes', async (kind) => {
    const all = await owners(2, { engine });
    const [holder, otherProcess] = all;
    expect(await holder.actor.run(({ fslatch }) => fslatch.engine)).toBe(engine);
    const others = [
      otherProcess,
      await openIn(holder.actor, all.file),
      await openIn(await holder.actor.worker(), all.file),
    ];
    const seen = async () => {
      const views = [];
      for (const other of others) views.push(await other.sees(0, 0, kind));
      return [...new Set(views)];
    };
    expect(await holder.tryLock({ kind, exclusive: true })).toBe(true);
    expect(await seen()).toEqual(['exclusive']);
    await holder.downgradeLock({ kind });
    expect(await seen()).toEqual(['shared']);
    expect(await holder.tryUpgradeLock({ kind })).toBe(true);
    expect(await seen()).toEqual(['exclusive']);
    await holder.unlock({ kind });
    await holder.unlock({ kind });
    expect(await seen()).toEqual(['nothing']);

    // One unlock is enough, however often the lock was taken.
    await holder.tryLock({ kind, shared: true });
    await holder.tryLock({ kind, exclusive: false });
    expect(await seen()).toEqual(['shared']);
    await holder.unlock({ kind });
    expect(await seen()).toEqual(['nothing']);
  });

  test('ranges cover exactly their bytes, past 4 GiB too', async () => {
    const [holder, other] = await owners(2, { engine });
    for (const start of [10, 2 ** 32 - 2, 2 ** 32 + 10, 2 ** 53 - 20]) {
      expect(await holder.tryLock(start, 5)).toBe(true);
      const views = [];
      for (const at of [start - 1, start, start + 4, start + 5]) views.push(await other.sees(at, 1));
      expect(views).toEqual(['nothing', 'exclusive', 'exclusive', 'nothing']);
      if (start > 2 ** 32) expect(await other.sees(start % 2 ** 32, 1)).toBe('nothing');
      await holder.unlock(start, 5);
    }
    await holder.tryLock(100, shared);
    expect([await other.sees(0, 100), await other.sees(2 ** 50, 1)]).toEqual(['nothing', 'shared']);
  });

  test('part of a range can be released', async ({ skip }) => {
    const [holder, other] = await owners(2, { engine });
    skip(!(await locksMerge(holder)));
    await holder.tryLock(0, 30);
    await holder.unlock(10, 10);
    const views = [await other.sees(9, 1), await other.sees(10, 10), await other.sees(20, 1)];
    expect(views).toEqual(['exclusive', 'nothing', 'exclusive']);
  });

  test.each(['range', 'flock'])('a %s wait ends at an unlock, a close or a death', async (kind) => {
    const all = await owners(2, { engine });
    const [holder, waiter] = all;
    for (const wait of ['waitForLock', 'waitForLockSync']) {
      for (const limits of [{}, { timeout: 100_000 }]) {
        await holder.waitForLock({ kind });
        await mustBlock(waiter[wait]({ kind, ...limits }), () => holder.unlock({ kind }));
        expect(await holder.sees(0, 0, kind)).toBe('exclusive');
        await waiter.unlock({ kind });
      }
    }
    const closing = await openIn(holder.actor, all.file);
    await closing.tryLock({ kind });
    await mustBlock(waiter.waitForLock({ kind, shared: true }), closing.close);
    await mustBlock(holder.waitForLock({ kind }), waiter.actor.kill);
  });

  test.each(['range', 'flock'])('a %s upgrade waits for readers, and stays shared if it fails', async (kind) => {
    const [upgrader, reader] = await owners(2, { engine });
    for (const wait of ['waitForUpgradeLock', 'waitForUpgradeLockSync']) {
      for (const owner of [upgrader, reader]) expect(await owner.tryLock({ kind, shared: true })).toBe(true);
      expect(await upgrader.tryUpgradeLock({ kind })).toBe(false);
      await expect(upgrader[wait]({ kind, timeout: 30 })).rejects.toMatchObject({ code: 'ETIMEDOUT' });
      await reader.unlock({ kind });
      expect(await reader.sees(0, 0, kind)).toBe('shared');
      await reader.tryLock({ kind, shared: true });
      await mustBlock(upgrader[wait]({ kind }), () => reader.unlock({ kind }));
      expect(await reader.sees(0, 0, kind)).toBe('exclusive');
      await expect(reader.downgradeLock({ kind })).rejects.toMatchObject({ code: 'EAGAIN' });
      await upgrader.unlock({ kind });
    }
  });

  test('four processes add to one counter and lose nothing', async () => {
    const all = await owners(4, { engine });
    const add = async ({ fslatch, fs }, fd, style) => {
      const bytes = Buffer.alloc(4);
      for (let done = 0; done < 100; ) {
        try {
          // Short limits make cancellations race with grants.
          const limits = style < 2 ? {} : { timeout: 1 };
          await (style % 2 ? fslatch.waitForLockSync(fd, limits) : fslatch.waitForLock(fd, limits));
        } catch (error) {
          if (error.code === 'ETIMEDOUT') continue;
          throw error;
        }
        fs.readSync(fd, bytes, 0, 4, 0);
        await new Promise(setImmediate);
        bytes.writeUInt32LE(bytes.readUInt32LE() + 1);
        fs.writeSync(fd, bytes, 0, 4, 0);
        fslatch.unlock(fd);
        done++;
      }
    };
    await Promise.all(all.map(({ actor, fd }, style) => actor.run(add, fd, style)));
    expect(fs.readFileSync(all.file).readUInt32LE()).toBe(400);
  });

  test('a FileHandle does for a number, and closing it ends its waits', async () => {
    const all = await owners(1, { engine });
    const actor = await spawnActor({ engine });
    await actor.run(async ({ fslatch, fs, state }, file) => {
      state.handle = await fs.promises.open(file, 'r+');
      await fslatch.waitForLock(state.handle, 0, 1);
    }, all.file);
    expect(await all[0].sees(0, 1)).toBe('exclusive');
    await all[0].tryLock(1, 1);
    const waits = actor.run(({ fslatch, state }) =>
      Promise.all(Array.from({ length: 20 }, () => fslatch.waitForLock(state.handle, 1, 1).catch(({ code }) => code))),
    );
    const codes = await mustBlock(waits, () => actor.run(({ state }) => state.handle.close()));
    expect(codes).toEqual(Array(20).fill('EBADF'));
    await all[0].waitForLock(0, 1);
    await expect(actor.run(({ fslatch, state }) => fslatch.tryLock(state.handle))).rejects.toThrow(/EBADF.*is closed/);
    expect(actor.output()).not.toMatch(/Warning/);
  });

  test('holes read as zeros, and leave the size and the other bytes', async () => {
    const actor = await spawnActor({ engine });
    const size = 40_000;
    const ranges = [
      [0, 1],
      [5, 0],
      [100, 20_000],
      [4096, 8192],
      [39_990, 2 ** 52],
      [50_000, 10],
    ];
    for (const [index, [offset, length]] of ranges.entries()) {
      const file = scratchFile('x'.repeat(size));
      const owner = await openIn(actor, file);
      await owner[index % 2 ? 'sparse' : 'sparseSync']();
      await owner[index % 2 ? 'punchHoleSync' : 'punchHole'](offset, length);
      const expected = Buffer.alloc(size, 'x').fill(0, Math.min(offset, size), Math.min(offset + length, size));
      expect(fs.readFileSync(file).equals(expected), `${offset}+${length}`).toBe(true);
    }
  });
});
