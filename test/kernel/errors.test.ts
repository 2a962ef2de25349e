import os from 'node:os';
import { expect, test } from 'vitest';
import { owners } from '../fd/support.ts';
import { spawnActor } from '../support/index.ts';

test.each(['ENOLCK', 'ENOTSUP', 'ENOSYS'])('a file system that answers %s is named as the cause', async (code) => {
  const [owner] = await owners(1, { engine: 'native' });
  await owner.actor.run(({ fslatch, require }, errno) => {
    fslatch.engine;
    Object.values(require.cache).find(({ filename }) => filename.endsWith('.node')).exports.tryLock = () => -errno;
  }, os.constants.errno[code]);
  for (const name of ['tryLock', 'waitForLock', 'waitForLockSync', 'tryUpgradeLock']) {
    const error = await owner[name]().catch((error) => error);
    expect(error).toMatchObject({ code, fd: owner.fd, message: expect.stringContaining('has no kernel locks') });
    expect(error.errno).toBeLessThan(0);
  }
  const refuses = ({ require }, code) => require('../../dist/cjs/kernel/index.js').refusesLocks({ code });
  expect([await owner.actor.run(refuses, code), await owner.actor.run(refuses, 'EBADF')]).toEqual([true, false]);
});

test('a misspelt FSLATCH_ENGINE is refused', async () => {
  const actor = await spawnActor({ engine: 'natvie' });
  await expect(actor.run(({ fslatch }) => fslatch.engine)).rejects.toThrow('"FSLATCH_ENGINE" must be "native" or "js"');
});
