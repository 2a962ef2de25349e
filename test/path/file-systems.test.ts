import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { mustBlock, spawnActor } from '../support/index.ts';
import { canMount, mountSmallDisk } from '../support/mounts.ts';
import { acquire, ENGINES, isFree, PAIRS, release, setUp, works } from './support.ts';

describe.runIf(process.getuid?.() === 0).each(PAIRS)('two users (%s, %s)', (first, second) => {
  const GROUP = 4000;
  async function spawnUser(engine, uid) {
    const actor = await spawnActor({ engine });
    await actor.run(
      ({ fslatch }, uid, group) => {
        // Loaded while the checkout is still within reach.
        Object.values(fslatch);
        process.umask(0o077);
        process.setgroups(uid === 4001 ? [group] : []);
        process.setgid(uid);
        process.setuid(uid);
      },
      uid,
      GROUP,
    );
    return actor;
  }

  test.each([
    ['group', 0o770],
    ['world', 0o777],
    ['sticky', 0o1777],
  ])('exclude each other, read together and recover, in a %s folder', async (kind, mode) => {
    const { folder, file } = await setUp();
    // Its owner is the second user, who is not in its group.
    fs.chownSync(folder, 4002, GROUP);
    fs.chmodSync(folder, mode);
    const [a, b] = await Promise.all([spawnUser(first, 4001), spawnUser(second, 4002)]);
    await acquire(a, file);
    await mustBlock(acquire(b, file), () => release(a));
    await mustBlock(acquire(a, file, { shared: true }), () => release(b));
    await acquire(b, file, { shared: true });
    await release(a);
    await release(b);
    await acquire(a, file, { stale: 1e9 });
    expect(await mustBlock(acquire(b, file), a.kill)).toBe(true);
    await release(b);
    expect(await acquire(b, file, { timeout: 0 })).toBe(false);
    await release(b);
    // In a sticky folder, only its maker may remove the lock.
    if (kind !== 'sticky') expect(fs.readdirSync(folder)).toEqual([]);
  });

  test('a folder that we may not write to is an error, not a busy lock', async () => {
    const { folder, file } = await setUp();
    fs.chmodSync(folder, 0o755);
    await expect(isFree(await spawnUser(first, 4001), file)).rejects.toMatchObject({ code: 'EACCES' });
  });
});

describe.runIf(process.platform === 'linux' && works('cc', '--version'))(
  'a file system that refuses kernel locks',
  () => {
    async function spawnRefused(engine) {
      const { folder } = await setUp();
      execFileSync('cc', ['-shared', '-fPIC', '-o', `${folder}/refuse.so`, `${import.meta.dirname}/refuse-locks.c`]);
      return spawnActor({ engine, env: { LD_PRELOAD: `${folder}/refuse.so` } });
    }

    test('is served by the JS engine', async () => {
      const { folder, file } = await setUp();
      const [a, b] = await Promise.all([spawnRefused(undefined), spawnRefused(undefined)]);
      expect(await a.run(({ fslatch }) => fslatch.engine)).toBe('native');
      await acquire(a, file);
      expect(fs.statSync(`${file}.lock`).isDirectory()).toBe(true);
      await mustBlock(acquire(b, file), () => release(a));
      await release(b);
      expect(fs.readdirSync(folder)).toEqual([]);
    });

    test('is an error with FSLATCH_ENGINE=native', async () => {
      const { folder, file } = await setUp();
      await expect(acquire(await spawnRefused('native'), file)).rejects.toMatchObject({ code: 'ENOLCK' });
      expect(fs.readdirSync(folder)).toEqual([]);
    });
  },
);

test.runIf(canMount).each(ENGINES)('%s: a full disk gives ENOSPC and leaves nothing', async (engine) => {
  const folder = mountSmallDisk('64k');
  const actor = await spawnActor({ engine });
  expect(() => fs.writeFileSync(`${folder}/filler`, Buffer.alloc(1 << 20))).toThrow('ENOSPC');
  await expect(acquire(actor, `${folder}/data`)).rejects.toMatchObject({ code: 'ENOSPC' });
  expect(fs.readdirSync(folder)).toEqual(['filler']);
});

test.runIf(canMount).each(PAIRS)('a release succeeds when no inode is left (%s, then %s)', async (first, second) => {
  const folder = mountSmallDisk('64k,nr_inodes=16');
  const [file, actors] = [`${folder}/data`, (await setUp(first, second)).actors];
  for (const actor of actors) await acquire(actor, file, { shared: true });
  // What it leaves makes the other clear up the long way.
  await actors[1].kill();
  expect(() => {
    for (let count = 0; ; count++) fs.writeFileSync(`${folder}/filler-${count}`, '');
  }).toThrow('ENOSPC');
  await release(actors[0]);
  for (const name of fs.readdirSync(folder)) if (name.startsWith('filler')) fs.rmSync(`${folder}/${name}`);
  expect(await isFree(actors[0], file)).toBe(true);
  expect(fs.readdirSync(folder)).toEqual([]);
});
