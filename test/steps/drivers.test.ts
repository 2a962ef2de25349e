import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { io, pause, Run, realTarget, runAsync, runSync, settled, tolerate, workIn } from '../../lib/steps/index.ts';
import { scratchFolder, spawnActor } from '../support/index.ts';

describe.each([
  ['sync', async (steps) => runSync(steps)],
  ['async', runAsync],
])('the %s driver', (_, run) => {
  test('hands results and errors to the protocol', async () => {
    const folder = scratchFolder();
    function* protocol() {
      yield* io.mkdir(`${folder}/a`);
      yield* tolerate(io.mkdir(`${folder}/a`), 'EEXIST');
      return [yield* io.readdir(folder), yield* io.lstat(`${folder}/missing`)];
    }
    expect(await run(protocol())).toEqual([['a'], undefined]);
    await expect(run(io.rmdir(`${folder}/missing`))).rejects.toMatchObject({ code: 'ENOENT' });
  });

  test('follows chained and dangling links, and `..` as the system does', async () => {
    const folder = scratchFolder();
    fs.mkdirSync(`${folder}/deep/er`, { recursive: true });
    fs.symlinkSync('deep/er', `${folder}/short`);
    fs.symlinkSync('../missing', `${folder}/deep/er/second`);
    fs.symlinkSync('short/second', `${folder}/first`);
    expect(await run(realTarget(`${folder}/first`))).toEqual({ path: `${folder}/deep/missing`, stats: undefined });
    fs.symlinkSync('loop', `${folder}/loop`);
    await expect(run(realTarget(`${folder}/loop`))).rejects.toMatchObject({ code: 'ELOOP' });
    await expect(run(realTarget(`${folder}/no/file`))).rejects.toMatchObject({ code: 'ENOENT', path: `${folder}/no` });
  });
});

test('the sync driver refuses a promise', () => {
  expect(() => runSync(settled('fn', Promise.resolve()))).toThrow(TypeError);
});

test('an interrupted run has cleaned up when interrupt returns', () => {
  const folder = scratchFolder();
  fs.mkdirSync(`${folder}/mark`);
  function* protocol() {
    try {
      yield* pause(1e6);
    } finally {
      yield* io.rmdir(`${folder}/mark`);
    }
  }
  const failures = [];
  const run = new Run(protocol(), { fs }, expect.unreachable, (error) => failures.push(error));
  expect(run.interrupt('stop')).toBe(true);
  expect([failures, fs.readdirSync(folder)]).toEqual([['stop'], []]);
});

test('a loop of inline runs lets the event loop turn', async () => {
  const folder = scratchFolder();
  await runAsync(workIn(folder));
  let turned = false;
  setImmediate(() => (turned = true));
  for (let runs = 0; runs < 1000 && !turned; runs++) await runAsync(workIn(folder));
  expect(turned).toBe(true);
});

test('actors run functions in processes and Workers', async () => {
  const actor = await spawnActor();
  const worker = await actor.worker();
  expect(await worker.run(({ require }, n) => [require('node:worker_threads').isMainThread, n], 7)).toEqual([false, 7]);
  await worker.terminate();
  expect(await actor.finish()).toEqual({ code: 0, signal: null });
});
