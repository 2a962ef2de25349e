import { once } from 'node:events';
import fs from 'node:fs';
import os from 'node:os';
import { Readable, Writable } from 'node:stream';
import { finished, pipeline } from 'node:stream/promises';
import { acquireLock, createLockedWriteStream, inspectLockSync, writeFileAtomic, writeFileLocked } from 'fslatch';
import { expect, test } from 'vitest';
import { mustBlock, spawnActor } from '../support/index.ts';
import { around, holdNext, scratchFile, systemError, text, wrapFs } from './support.ts';

const write = (stream, data) => new Promise((resolve) => stream.write(data, resolve));
const untouched = (file) => expect([text(file), around(file)]).toEqual(['old', ['data']]);

test('it holds the lock from ready, and at finish the file is in place and the lock is free', async () => {
  const file = scratchFile('old');
  const stream = createLockedWriteStream(file);
  expect(stream).toBeInstanceOf(Writable);
  await once(stream, 'ready');
  await write(stream, 'one ');
  expect([text(file), inspectLockSync(file)?.shared, stream.bytesWritten]).toEqual(['old', false, 4]);
  stream.cork();
  stream.write('two ');
  const atFinish = await new Promise((resolve) => stream.end('three', () => resolve([text(file), around(file)])));
  expect(atFinish).toEqual(['one two three', ['data']]);
});

test('it pushes back, also while it waits for the lock', async () => {
  const file = scratchFile();
  const lock = await acquireLock(file);
  const stream = createLockedWriteStream(file, { highWaterMark: 4 });
  expect([stream.write('ab'), stream.write('cd')]).toEqual([true, false]);
  await mustBlock(once(stream, 'drain'), () => lock.release());
  await finished(stream.end());
  expect(text(file)).toBe('abcd');
});

test('timeout 0 refuses at once, another writer waits, and an unlocked one does not', async () => {
  const file = scratchFile();
  const stream = createLockedWriteStream(file);
  const [error] = await once(createLockedWriteStream(file, { timeout: 0 }), 'error');
  expect(error).toMatchObject({ code: 'ETIMEDOUT', path: file });
  await writeFileAtomic(file, 'unlocked');
  await mustBlock(writeFileLocked(file, 'last'), () => finished(stream.end('stream')));
  expect(text(file)).toBe('last');
});

test.each([{}, { inPlace: true }])('a failing source leaves the target untouched, with %j', async (options) => {
  const file = scratchFile('old');
  const stream = createLockedWriteStream(file, { ...options, highWaterMark: 1 });
  async function* source() {
    yield 'some';
    yield 'more';
    throw new Error('source');
  }
  const closed = new Promise((resolve) => stream.on('close', resolve));
  await expect(pipeline(Readable.from(source()), stream)).rejects.toThrow('source');
  await closed;
  untouched(file);
});

test.each(['the start', 'writev', 'fsync'])('destroy at %s leaves the target untouched', async (stage) => {
  const file = scratchFile('old');
  const held = stage !== 'the start' && holdNext(stage);
  const stream = createLockedWriteStream(file).on('finish', () => expect.unreachable());
  const ended = new Promise((resolve) => stream.end('new', resolve));
  const resume = held && (await held);
  stream.destroy();
  if (resume) resume();
  await once(stream, 'close');
  expect(await ended).toMatchObject({ code: 'ERR_STREAM_DESTROYED' });
  untouched(file);
});

test.each(['before', 'waiting', 'writing'])('an abort while %s fails it with the reason', async (when) => {
  const file = scratchFile('old');
  const [controller, reason] = [new AbortController(), new Error('enough')];
  const lock = when === 'waiting' && (await acquireLock(file));
  if (when === 'before') controller.abort(reason);
  const stream = createLockedWriteStream(file, { signal: controller.signal });
  const failed = once(stream, 'error');
  if (when === 'writing') await write(stream, 'new');
  if (lock) await mustBlock(failed, () => controller.abort(reason));
  controller.abort(reason);
  expect((await failed)[0]).toBe(reason);
  if (lock) await lock.release();
  untouched(file);
});

test('a failed write reaches its callback and the error event', async () => {
  const file = scratchFile('old');
  wrapFs('writev', (_, __, ___, done) => done(systemError('ENOSPC')));
  const stream = createLockedWriteStream(file);
  const outcomes = await Promise.all([write(stream, 'a'), write(stream, 'b'), once(stream, 'error').then(([e]) => e)]);
  expect(outcomes.map(({ code }) => code)).toEqual(['ENOSPC', 'ENOSPC', 'ENOSPC']);
  untouched(file);
});

test('under a lock of the caller it survives other writes, and keeps a mode that was set meanwhile', async () => {
  const file = scratchFile('old');
  const lock = await acquireLock(file);
  const stream = createLockedWriteStream(file, { lock });
  await write(stream, 'stream');
  await writeFileLocked(file, 'between', { lock, mode: 0o600 });
  await finished(stream.end());
  expect([text(file), fs.statSync(file).mode & 0o777, around(file)]).toEqual(['stream', 0o600, ['data', 'data.lock']]);
  await lock.release();
});

test('a process that exits in mid-stream leaves nothing', async () => {
  const file = scratchFile('old');
  const actor = await spawnActor();
  actor.run(({ fslatch }, file) => fslatch.createLockedWriteStream(file).write('half', () => process.exit(0)), file);
  await actor.exited;
  untouched(file);
});

const { bavail, bsize } = fs.statfsSync(os.tmpdir());

test.skipIf(bavail * bsize < 2 ** 33)('over 2 GiB go through in under 100 MB of memory', async () => {
  const file = scratchFile();
  const actor = await spawnActor();
  const peak = await actor.run(async ({ fslatch, require }, file) => {
    const chunk = Buffer.alloc(2 ** 20, 'x');
    let peak = 0;
    function* source() {
      for (let count = 0; count <= 2048; count++) {
        peak = Math.max(peak, process.memoryUsage.rss());
        yield chunk;
      }
    }
    await require('node:stream/promises').pipeline(source, fslatch.createLockedWriteStream(file, { fsync: false }));
    return peak;
  }, file);
  expect(fs.statSync(file).size).toBe(2049 * 2 ** 20);
  expect(peak).toBeLessThan(100e6);
});
