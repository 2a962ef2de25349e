// Full disks, bind mounts, read-only folders and other users. These need root.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { mustBlock, spawnActor } from '../support/index.ts';
import { canMount, mountSmallDisk } from '../support/mounts.ts';
import { around, ENGINES, fslatch, scratchFile, text } from './support.ts';

const call = (actor, name, ...args) => actor.run(({ fslatch }, name, args) => fslatch[name](...args), name, args);

describe.skipIf(!canMount).each(ENGINES)('mounts, %s engine', (engine) => {
  test('a full disk gives ENOSPC, with the old file intact and no litter', async () => {
    const [actor, file] = [await spawnActor({ engine }), path.join(mountSmallDisk('128k'), 'data')];
    fs.writeFileSync(file, 'old');
    // The note of the append fits, and then the record does not.
    const [large, record] = ['x'.repeat(200_000), 'x'.repeat(80_000)];
    const stream = ({ fslatch, require }, file, data) =>
      require('node:stream/promises').finished(fslatch.createLockedWriteStream(file).end(data));
    const attempts = [
      () => call(actor, 'writeFileAtomic', file, large),
      () => call(actor, 'writeFileLockedSync', file, large),
      () => call(actor, 'appendFileLocked', file, large),
      () => call(actor, 'appendFileLocked', file, record),
      () => call(actor, 'appendFileLockedSync', `${file}2`, record),
      () => actor.run(stream, file, large),
    ];
    for (const attempt of attempts) {
      await expect(attempt()).rejects.toMatchObject({ code: 'ENOSPC' });
      expect([text(file), around(file)]).toEqual(['old', ['data']]);
    }
    expect(() => fs.writeFileSync(`${file}2`, large)).toThrow(/ENOSPC/);
    expect(await call(actor, 'readFileLocked', file, 'utf8')).toBe('old');
  });

  test('a read-only disk can be read', async () => {
    const [actor, file] = [await spawnActor({ engine }), path.join(mountSmallDisk('64k'), 'data')];
    fs.writeFileSync(file, 'old');
    execFileSync('mount', ['-o', 'remount,ro', path.dirname(file)]);
    expect(await call(actor, 'readFileLocked', file, 'utf8')).toBe('old');
    await expect(call(actor, 'writeFileAtomic', file, 'new')).rejects.toMatchObject({ code: 'EROFS', path: file });
  });
});

test.skipIf(!canMount)('a bind-mounted file cannot be replaced, and the error names inPlace, which works', async () => {
  const [outside, file] = [scratchFile('old'), scratchFile('')];
  execFileSync('mount', ['--bind', outside, file]);
  onTestFinished(() => void execFileSync('umount', ['--lazy', file]));
  await expect(fslatch.writeFileLocked(file, 'new')).rejects.toThrow(/^EBUSY.*bind-mounted.*inPlace: true/);
  expect([text(outside), around(file)]).toEqual(['old', ['data']]);
  await fslatch.writeFileLocked(file, 'new', { inPlace: true });
  expect(text(outside)).toBe('new');
});

describe.skipIf(process.getuid?.() !== 0).each(ENGINES)('other users, %s engine', (engine) => {
  const [USER, GROUP, OTHER] = [60_001, 60_002, 60_003];

  async function spawnUser() {
    const actor = await spawnActor({ engine });
    const becomeUser = ({ fslatch }, user, group) => {
      // Loaded while the checkout is still within reach.
      Object.values(fslatch);
      process.setgroups([group]);
      process.setgid(user);
      process.setuid(user);
    };
    await actor.run(becomeUser, USER, GROUP);
    return actor;
  }

  function owned(uid, gid, mode, folderMode) {
    const file = scratchFile('old');
    fs.chownSync(file, uid, gid);
    fs.chmodSync(file, mode);
    fs.chmodSync(path.dirname(file), folderMode);
    return file;
  }

  function access(file) {
    const { uid, gid, mode } = fs.statSync(file);
    return [uid, gid, mode & 0o7777];
  }

  test('the owner is kept where that is allowed, and otherwise no one gains access', async () => {
    const [root, user] = [await spawnActor({ engine }), await spawnUser()];
    const cases = [
      [root, [OTHER, OTHER, 0o6750], [OTHER, OTHER, 0o6750]],
      [user, [OTHER, GROUP, 0o4660], [USER, GROUP, 0o660]],
      [user, [OTHER, OTHER, 0o2664], [USER, USER, 0o644]],
    ];
    for (const [actor, before, after] of cases) {
      const file = owned(...before, 0o777);
      await call(actor, 'writeFileLocked', file, 'new');
      expect([text(file), access(file)]).toEqual(['new', after]);
    }
  });

  test('a folder that cannot be listed or flushed can be written to', async () => {
    const file = owned(USER, USER, 0o600, 0o333);
    await call(await spawnUser(), 'writeFileLocked', file, 'new');
    expect(text(file)).toBe('new');
  });

  test('a reader that may not write to the folder still waits for a writer', async () => {
    const [writer, reader, file] = [await spawnActor({ engine }), await spawnUser(), owned(0, 0, 0o644, 0o755)];
    expect(await call(reader, 'readFileLockedSync', file, 'utf8')).toBe('old');
    await writer.run(async ({ fslatch, state }, file) => {
      state.lock = await fslatch.acquireLock(file);
    }, file);
    fs.writeFileSync(file, 'half');
    await expect(call(reader, 'readFileLocked', file, { timeout: 10 })).rejects.toMatchObject({ code: 'ETIMEDOUT' });
    const read = await mustBlock(call(reader, 'readFileLocked', file, 'utf8'), () => {
      fs.writeFileSync(file, 'whole');
      return writer.run(({ state }) => state.lock.release());
    });
    expect(read).toBe('whole');
  });

  test('the note of a user who may not change the file does not get it cut', async () => {
    const file = owned(0, 0, 0o644, 0o1777);
    const note = path.join(path.dirname(file), '.data.fsl1-appending');
    const actor = await spawnActor({ engine });
    fs.writeFileSync(note, `fsl1 append ${fs.statSync(file, { bigint: true }).ino} 1 3\nld!`);
    expect(await call(actor, 'readFileLocked', file, 'utf8')).toBe('o');
    fs.chownSync(note, USER, USER);
    await call(actor, 'appendFileLocked', file, '+');
    expect(text(file)).toBe('old+');
  });
});
