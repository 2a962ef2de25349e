import fs from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { LockManager } from 'fslatch';
import { describe, expect, test } from 'vitest';
import { mustBlock, scratchFolder, spawnActor } from '../support/index.ts';
import { equip, spawnClient } from './client.ts';

test('the file of a name never changes, or old and new processes would not exclude each other', async () => {
  const directory = scratchFolder();
  const files = await new LockManager({ directory: pathToFileURL(directory) }).request('a', () =>
    fs.readdirSync(directory),
  );
  expect(files).toEqual(['v1-ffe9aaeaa2a2d5048174df0b80599ef0197ec024c4b051bc9860cff58ef7f9f3.lock']);
});

test('the two engines exclude each other', async () => {
  const directory = scratchFolder();
  const [native, js] = await Promise.all(['native', 'js'].map((engine) => spawnClient({ directory, engine })));
  await native.hold('a');
  await mustBlock(js.hold('a'), () => native.release('a'));
  await mustBlock(native.hold('a'), () => js.release('a'));
});

test('a directory that cannot be made is an error, and the callback does not run', async () => {
  const file = path.join(scratchFolder(), 'file');
  fs.writeFileSync(file, 'data');
  const request = new LockManager({ directory: file }).request('a', () => 'ran');
  await expect(request).rejects.toMatchObject({ code: 'ENOTDIR' });
});

describe.each(['native', 'js'])('%s engine', (engine) => {
  test('one-off names leave nothing on disk or in memory', async () => {
    const directory = scratchFolder();
    const actor = await equip(await spawnActor({ engine, nodeArguments: ['--expose-gc'] }), { directory });
    const grown = await actor.run(async ({ state }) => {
      async function heapAfter(prefix, count) {
        for (let index = 0; index < count; index++) await state.locks.request(prefix.repeat(1000) + index, () => {});
        return globalThis.gc() ?? process.memoryUsage().heapUsed;
      }
      const before = await heapAfter('warm', 300);
      return (await heapAfter('name', 2000)) - before;
    });
    expect(fs.readdirSync(directory)).toEqual([]);
    expect(grown).toBeLessThan(600_000);
  });

  test('a timeout says who holds the name', async () => {
    const place = { directory: scratchFolder(), engine };
    const [holder, waiter] = await Promise.all([spawnClient(place), spawnClient(place)]);
    await holder.hold('report');
    const holders = [{ pid: holder.pid, reason: 'report' }];
    await expect(waiter.hold('report', { timeout: 1 })).rejects.toMatchObject({ code: 'ETIMEDOUT', holders });
  });

  test('the loss of one name aborts the signal, fails the request and frees the others', async () => {
    const directory = scratchFolder();
    const client = await spawnClient({ directory, engine });
    await client.hold(['a', 'b']);
    fs.rmSync(path.join(directory, fs.readdirSync(directory)[0]), { recursive: true });
    await expect(client.release(['a', 'b'])).rejects.toMatchObject({ code: 'ECOMPROMISED' });
    expect([await client.lost('a,b'), fs.readdirSync(directory)]).toEqual(['ECOMPROMISED', []]);
  });
});
