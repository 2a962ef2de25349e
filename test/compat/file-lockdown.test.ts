import fs from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import lockdown, { lockFile } from 'fslatch/compat/file-lockdown';
import { describe, expect, test } from 'vitest';
import { mustBlock, scratchFolder, spawnActor, spawnActors } from '../support/index.ts';

/** Resolves to the arguments of the callback. */
const call = (start) => new Promise((resolve) => start((...outcome) => resolve(outcome)));
const text = (file) => fs.readFileSync(file, 'utf8');

function scratchFile(contents?) {
  const file = path.join(scratchFolder(), 'test.txt');
  if (contents !== undefined) fs.writeFileSync(file, contents);
  return file;
}

test('require and import give the same members', () => {
  const required = createRequire(import.meta.url)('fslatch/compat/file-lockdown');
  for (const [name, member] of Object.entries(lockdown)) expect(required[name]).toBe(member);
  expect(Object.keys(lockdown.directly)).toHaveLength(10);
  expect(required.options).toEqual({ enableSyncWrites: false, ipc_port: 8021, ipc_host: 'localhost' });
});

describe.each([
  ['the module', lockdown],
  ['directly', lockdown.directly],
])('%s', (_, api) => {
  test('calls on one path take effect in order', async () => {
    const file = scratchFile();
    const outcomes = await Promise.all([
      call((done) => api.lockAccess(file, done)),
      call((done) => api.lockAppendFile(file, 'gone', done)),
      call((done) => api.lockWriteFile(file, Buffer.from('a\0'), done)),
      call((done) => api.lockAppendFile(file, '62', done, 'hex')),
      call((done) => api.lockReadFile(file, done)),
      call((done) => api.lockReadFile(file, done, null)),
      call((done) => api.lockRename(file, `${file}2`, done)),
      call((done) => api.lockReadFile(`${file}2`, done, 'hex')),
      call((done) => api.lockAccess(`${file}2`, done)),
      call((done) => api.lockDeleteFile(`${file}2`, done)),
      call((done) => api.lockDeleteFile(`${file}2`, done)),
      call((done) => api.lockReadFile(file, done)),
    ]);
    const [ok, missing] = [[null], [{ code: 'ENOENT' }]];
    const reads = [
      [null, 'a\0b'],
      [null, Buffer.from('a\0b')],
    ];
    expect(outcomes).toMatchObject([missing, ok, ok, ok, ...reads, ok, [null, '610062'], ok, ok, missing, missing]);
    expect(fs.readdirSync(path.dirname(file))).toEqual([]);
  });

  test('directories are made and removed recursively', async () => {
    const top = scratchFile();
    const deep = path.join(top, 'a', 'b');
    const made = [call((done) => api.lockCreateDir(deep, done)), call((done) => api.lockAccess(deep, done))];
    expect(await Promise.all(made)).toEqual([[null, top], [null]]);
    expect(fs.statSync(deep).mode & 0o707).toBe(0o700);
    expect(await call((done) => api.lockCreateDir(deep, done))).toEqual([null]);
    expect(await call((done) => api.lockDeleteDir(top, done))).toEqual([null]);
    expect(await call((done) => api.lockDeleteDir(top, done))).toMatchObject([{ code: 'ENOENT' }]);
  });
});

test.each([
  ['old text', 'NEW', false, 'NEW text', null],
  ['old text', 'NEW', true, 'NEW', null],
  ['old text', null, true, 'old text', null],
  [undefined, null, false, '', null],
  [undefined, Buffer.from('NEW'), false, 'NEW', null],
  ['old text', '', true, '', 'fnWrite error: typeof buffer > string'],
  ['old text', undefined, true, 'old text', 'fnWrite error: typeof buffer > undefined'],
  ['old text', 5, true, 'old text', expect.stringContaining('"data"')],
])('lockReadWriteFile on %j, closed with %j and %j, leaves %j', async (old, data, truncate, after, message) => {
  const file = scratchFile(old);
  const [error, read, writeAndClose] = await call((done) => lockdown.lockReadWriteFile(file, done));
  expect([error, read]).toEqual([null, old ?? '']);
  const [failure] = await call((done) => writeAndClose(data, truncate, done));
  expect(failure?.message ?? null).toEqual(message);
  expect(await call((done) => writeAndClose('again', true, done))).toEqual([expect.any(Error)]);
  expect(text(file)).toBe(after);
  expect(fs.readdirSync(path.dirname(file))).toEqual(['test.txt']);
});

test('lockFile holds others back, and a second unlock lets nobody extra in', async () => {
  const file = scratchFile('');
  const [, unlock] = await call((done) => lockFile(file, done));
  expect(await call((done) => lockdown.lockAccess(file, done, 10))).toMatchObject([{ code: 'ETIMEDOUT' }]);
  const [second, third] = [1, 2].map(() => call((done) => lockFile(file, done)));
  const [, unlockSecond] = await mustBlock(second, unlock);
  unlock();
  (await mustBlock(third, unlockSecond))[1]();
  expect(await call((done) => lockdown.lockAccess(file, done))).toEqual([null]);
});

test('bad arguments go to the callback, and change nothing', async () => {
  const file = scratchFile('old');
  const message = async (start) => (await call(start))[0].message;
  expect(await message((done) => lockdown.lockWriteFile(file, null, done))).toBe(
    'fnWriteFile error: typeof buffer > object',
  );
  expect(await message((done) => lockdown.lockAppendFile(file, undefined, done))).toBe('Wrong buffer value.');
  expect(await message((done) => lockdown.lockReadWriteFile(file, done, 'klingon'))).toMatch(/encoding/);
  for (const name of ['lockFile', 'lockReadFile', 'lockReadWriteFile', 'lockCreateDir', 'lockAccess']) {
    expect(await message((done) => lockdown[name](7, done))).toMatch(/"path"/);
  }
  expect(text(file)).toBe('old');
});

test('processes on both engines lose no update', async () => {
  const file = scratchFile();
  const count = async ({ require }, file) => {
    const { lockReadWriteFile } = require('fslatch/compat/file-lockdown');
    for (let round = 0; round < 20; round++) {
      await new Promise((done) => lockReadWriteFile(file, (_, old, close) => close(`${Number(old) + 1}`, true, done)));
    }
  };
  await Promise.all((await spawnActors(3, { engine: 'mixed' })).map((actor) => actor.run(count, file)));
  expect(text(file)).toBe('60');
});

test('it starts no server, whatever the options say, and lets the process end', async () => {
  const actor = await spawnActor();
  const resources = await actor.run(async ({ require }, file) => {
    const api = require('fslatch/compat/file-lockdown');
    api.options.enableSyncWrites = true;
    await new Promise((done) => api.lockWriteFile(file, 'x', done));
    return process.getActiveResourcesInfo();
  }, scratchFile());
  expect(resources).not.toContain('TCPServerWrap');
  expect(await actor.finish()).toMatchObject({ code: 0 });
});
