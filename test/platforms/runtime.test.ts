import { expect, test } from 'vitest';
import { spawnActor } from '../support/index.ts';

test('the actors run on the platform that was asked for, with a committed binary', async () => {
  const actor = await spawnActor();
  const found = await actor.run(({ fslatch, require }) => {
    const runtime = process.versions.bun ? 'bun' : 'node';
    return {
      platform: `${process.platform} ${process.arch} ${runtime} ${process.versions[runtime].split('.')[0]}`,
      engine: fslatch.engine,
      binary: Object.keys(require.cache).find((file) => file.endsWith('.node')),
    };
  });
  const binary = expect.stringContaining('prebuilds');
  expect(found).toEqual({ platform: process.env.FSLATCH_TEST_EXPECT, engine: 'native', binary });
});
