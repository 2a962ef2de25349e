// The replaced packages cannot clear away a lock of ours, so the drop-ins leave none at any exit, as they do.
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { spawnActor } from '../support/index.ts';
import { scratchFile, siblings } from './support.ts';

const TAKE = {
  'proper-lockfile': ({ require }, file) => void require('fslatch/compat/proper-lockfile').lockSync(file),
  'global-mutex': ({ require }, fileToLock) =>
    new Promise((held) => {
      require('fslatch/compat/global-mutex').withLock({ fileToLock }, () => new Promise(() => held(undefined)));
    }),
  RWLockfile: ({ require }, file) => new (require('fslatch/compat/rwlockfile').RWLockfile)(file).add('write'),
  Lockfile: ({ require }, file) => new (require('fslatch/compat/rwlockfile').Lockfile)(file).add(),
};

test.each(Object.keys(TAKE))('%s releases at an exit with a failure, after the exit listeners', async (name) => {
  const [file, actor] = [scratchFile(), await spawnActor()];
  await actor.run(TAKE[name], file);
  await actor.run(({ fs }, file) => {
    process.on('exit', () => fs.writeFileSync(file, `held: ${fs.existsSync(`${file}.lock`)}`));
  }, file);
  actor.run(() => process.exit(3));
  expect((await actor.exited).code).toBe(3);
  expect([fs.readFileSync(file, 'utf8'), siblings(file)]).toEqual(['held: true', []]);
});
