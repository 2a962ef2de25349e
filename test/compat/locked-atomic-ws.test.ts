import { once } from 'node:events';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import getWriteStream from 'fslatch/compat/locked-atomic-ws';
import properLockfile from 'proper-lockfile';
import { expect, onTestFinished, test, vi } from 'vitest';
import { scratchFolder, spawnActor } from '../support/index.ts';

const open = (file) => new Promise((resolve) => getWriteStream(file, (...outcome) => resolve(outcome)));
const scratchFile = () => path.join(scratchFolder(), 'out.txt');

test('the module is the function, by require and by import', () => {
  expect(createRequire(import.meta.url)('fslatch/compat/locked-atomic-ws')).toBe(getWriteStream);
});

test('a file is piped in, and is in place at close', async () => {
  const file = scratchFile();
  const [error, isLocked, stream] = await open(file);
  expect([error, isLocked, fs.existsSync(file)]).toEqual([null, false, false]);
  await once(fs.createReadStream(new URL(import.meta.url)).pipe(stream), 'close');
  expect(fs.readFileSync(file)).toEqual(fs.readFileSync(new URL(import.meta.url)));
  expect(fs.readdirSync(path.dirname(file))).toEqual(['out.txt']);
});

test('of two calls at once the second is told that the file is locked, until the first is destroyed', async () => {
  const file = scratchFile();
  const [[, , stream], second] = await Promise.all([open(file), open(file)]);
  expect(second).toEqual([null, true]);
  await once(stream.destroy(), 'close');
  const [, isLocked, next] = await open(file);
  expect(isLocked).toBe(false);
  await once(next.end('next'), 'close');
  expect(fs.readFileSync(file, 'utf8')).toBe('next');
});

test.each(['native', 'js'])('a process on the %s engine is in the way until it is killed', async (engine) => {
  const file = scratchFile();
  const other = await spawnActor({ engine });
  await other.run(
    ({ require }, file) => new Promise((resolve) => require('fslatch/compat/locked-atomic-ws')(file, () => resolve())),
    file,
  );
  expect(await open(file)).toEqual([null, true]);
  await other.kill();
  await vi.waitFor(async () => once((await open(file))[2].end('ours'), 'close'), 30_000);
  expect(fs.readdirSync(path.dirname(file))).toEqual(['out.txt']);
});

test('it and a lock in the form that the real package uses exclude each other', async () => {
  const file = scratchFile();
  const release = await properLockfile.lock(file, { realpath: false });
  expect(await open(file)).toEqual([null, true]);
  await release();
  const [, , stream] = await open(file);
  await expect(properLockfile.lock(file, { realpath: false })).rejects.toMatchObject({ code: 'ELOCKED' });
  await once(stream.end(), 'close');
});

test('a lock that the real package left long ago is recovered', async () => {
  const file = scratchFile();
  fs.mkdirSync(`${file}.lock`);
  fs.utimesSync(`${file}.lock`, 1, 1);
  const [, isLocked, stream] = await open(file);
  expect(isLocked).toBe(false);
  await once(stream.end(), 'close');
});

test('the stream has no deadline', async () => {
  const file = scratchFile();
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  onTestFinished(() => void vi.useRealTimers());
  const [, , stream] = await open(file);
  await vi.advanceTimersByTimeAsync(60_000);
  await once(stream.end('late'), 'close');
  expect(fs.readFileSync(file, 'utf8')).toBe('late');
});

test('other failures go to the callback', async () => {
  expect(await open(path.join(scratchFile(), 'below'))).toMatchObject([{ code: 'ENOENT' }]);
  expect(await open(7)).toEqual([expect.any(TypeError)]);
  expect(() => getWriteStream(scratchFile())).toThrow(/"callback"/);
});
