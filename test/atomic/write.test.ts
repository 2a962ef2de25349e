import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { finished } from 'node:stream/promises';
import { pathToFileURL } from 'node:url';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { replaceFile } from '../../lib/atomic/index.ts';
import { runSync } from '../../lib/steps/index.ts';
import { around, fslatch, holdNext, scratchFile, systemError, text, wrapFs } from './support.ts';

const modeOf = (file) => fs.statSync(file).mode & 0o7777;

const WRITERS = {
  writeFileAtomic: fslatch.writeFileAtomic,
  writeFileAtomicSync: async (...args) => fslatch.writeFileAtomicSync(...args),
  writeFileLocked: fslatch.writeFileLocked,
  writeFileLockedSync: async (...args) => fslatch.writeFileLockedSync(...args),
  updateFileLocked: (file, data, options) => fslatch.updateFileLocked(file, () => data, options),
  stream: async (file, data, options) => {
    const stream = fslatch.createLockedWriteStream(file, options);
    const closed = new Promise((resolve) => stream.on('close', resolve));
    try {
      stream.end(data);
    } catch (error) {
      stream.destroy(error);
    }
    await finished(stream).finally(() => closed);
  },
};

describe.each(Object.entries(WRITERS))('%s', (_, write) => {
  test('creates and replaces, and leaves nothing else', async () => {
    const file = scratchFile();
    await write(file, 'a long first version');
    const reader = fs.openSync(file, 'r');
    await write(pathToFileURL(file), '6869', 'hex');
    expect([text(file), text(reader)]).toEqual(['hi', 'a long first version']);
    fs.closeSync(reader);
    await write(path.relative('.', file), '');
    expect([text(file), around(file)]).toEqual(['', ['data']]);
  });

  test('keeps a chain of symlinks, dangling or not', async () => {
    const [link, target] = [scratchFile(), scratchFile()];
    fs.symlinkSync('middle', link);
    fs.symlinkSync(target, path.join(path.dirname(link), 'middle'));
    for (const data of ['made', 'replaced']) {
      await write(link, data);
      expect([text(target), fs.readlinkSync(link), around(link)]).toEqual([data, 'middle', ['data', 'middle']]);
    }
  });

  test('keeps the mode, or sets it exactly', async () => {
    const file = scratchFile();
    await write(file, 'new');
    expect(modeOf(file)).toBe(0o666 & ~process.umask());
    for (const mode of [0o777, 0o400, 0o4750]) {
      await write(file, 'set', { mode });
      expect(modeOf(file)).toBe(mode);
      await write(file, 'kept');
      expect(modeOf(file)).toBe(mode);
    }
  });

  test('takes the longest names', async () => {
    // The lock needs five more bytes.
    const name = '😀'.repeat(62);
    const file = path.join(path.dirname(scratchFile()), name);
    await write(file, 'long');
    expect([text(file), around(file)]).toEqual(['long', [name]]);
  });

  test('refuses a directory, a FIFO and a missing folder', async () => {
    const file = scratchFile();
    await expect(write(path.join(file, 'below'), 'x')).rejects.toMatchObject({ code: 'ENOENT', path: file });
    execFileSync('mkfifo', [file]);
    await expect(write(file, 'x')).rejects.toThrow(/EINVAL.*inPlace: true/);
    expect(fs.statSync(file).isFIFO()).toBe(true);
    fs.mkdirSync(`${file}2`);
    await expect(write(`${file}2`, 'x')).rejects.toMatchObject({ code: 'EISDIR' });
    expect(around(file)).toEqual(['data', 'data2']);
  });

  test('refuses bad data and bad options', async () => {
    const file = scratchFile('old');
    for (const data of [5, {}, ['x'], new ArrayBuffer(1)]) await expect(write(file, data)).rejects.toThrow(TypeError);
    const bad = [{ mode: '644' }, { mode: -1 }, { fsync: 0 }, { encoding: 'klingon' }, { encoding: 8 }];
    for (const options of bad) await expect(write(file, 'x', options)).rejects.toThrow(`"${Object.keys(options)}"`);
    await expect(write(file, 'x', 5)).rejects.toThrow('"options"');
    await expect(write('', 'x')).rejects.toThrow('"path"');
    expect([text(file), around(file)]).toEqual(['old', ['data']]);
  });
});

test('a name with no room for any suffix can be written', async () => {
  const file = path.join(path.dirname(scratchFile()), 'n'.repeat(255));
  await fslatch.writeFileAtomic(file, 'long');
  expect(text(file)).toBe('long');
});

test('a view is written as the bytes that it covers', async () => {
  const file = scratchFile();
  const { buffer } = new TextEncoder().encode('abcdefgh');
  await fslatch.writeFileAtomic(file, new Uint16Array(buffer, 2, 2));
  fslatch.appendFileLockedSync(file, new DataView(buffer, 7));
  expect(text(file)).toBe('cdefh');
});

test.each(['writeFileAtomic', 'writeFileLocked', 'appendFileLocked'])('%s copies its arguments', async (name) => {
  const [file, data, options] = [scratchFile(), Buffer.from('mine'), { mode: 0o600 }];
  const writing = fslatch[name](file, data, options);
  data.fill('!');
  options.mode = 0o666;
  await writing;
  expect([text(file), modeOf(file)]).toEqual(['mine', 0o600]);
});

test('the temporary file is never more open than the target', async () => {
  const file = scratchFile('secret');
  fs.chmodSync(file, 0o640);
  const held = holdNext('writev');
  const writing = fslatch.writeFileAtomic(file, 'new secret');
  const resume = await held;
  expect(modeOf(path.join(path.dirname(file), around(file)[0]))).toBe(0o600);
  resume();
  await writing;
});

test('short writes are carried on, over any list of chunks', () => {
  const file = scratchFile();
  let most = 1;
  wrapFs('writevSync', (real, fd, chunks) => real(fd, [Buffer.concat(chunks).subarray(0, most)]));
  const property = fc.property(fc.array(fc.uint8Array()), fc.integer({ min: 1, max: 30 }), (chunks, limit) => {
    most = limit;
    runSync(replaceFile(file, chunks, { fsync: false }));
    expect(fs.readFileSync(file)).toEqual(Buffer.concat(chunks));
  });
  fc.assert(property, { seed: 4 });
  most = 0;
  expect(() => fslatch.writeFileAtomicSync(file, 'x')).toThrow(/EIO/);
});

test('more chunks than one system call takes', () => {
  const file = scratchFile();
  const chunks = Array.from({ length: 20_000 }, (_, index) => Buffer.from(index < 2000 ? '' : `${index},`));
  runSync(replaceFile(file, chunks));
  expect(text(file)).toBe(chunks.join(''));
});

test.each(['EPERM', 'EBUSY', 'EACCES'])('a passing %s from rename is retried', async (code) => {
  const file = scratchFile('old');
  let refusals = 3;
  wrapFs('rename', (real, from, to, done) => (refusals-- > 0 ? done(systemError(code)) : real(from, to, done)));
  await fslatch.writeFileAtomic(file, 'new');
  expect([text(file), refusals]).toEqual(['new', -1]);
});

test.each(['EINVAL', 'ENOTSUP', 'EPERM', 'EIO'])('%s from flushing the folder', async (code) => {
  const file = scratchFile('old');
  wrapFs('fsync', (real, fd, done) => (fs.fstatSync(fd).isDirectory() ? done(systemError(code)) : real(fd, done)));
  const failure = await fslatch.writeFileAtomic(file, 'new').catch((error) => error.code);
  expect([failure, text(file)]).toEqual([code === 'EIO' ? code : undefined, 'new']);
});

test('inPlace keeps the inode, and writes into a FIFO', async () => {
  const file = scratchFile('a long old text');
  const { ino } = fs.statSync(file);
  for (const name of ['writeFileLocked', 'writeFileLockedSync', 'updateFileLocked', 'stream']) {
    await WRITERS[name](file, name, { inPlace: true });
    expect([text(file), fs.statSync(file).ino, around(file)]).toEqual([name, ino, ['data']]);
  }
  execFileSync('mkfifo', [`${file}2`]);
  const heard = fs.promises.readFile(`${file}2`, 'utf8');
  await fslatch.writeFileLocked(`${file}2`, 'through', { inPlace: true });
  expect([await heard, fs.statSync(`${file}2`).isFIFO()]).toEqual(['through', true]);
});

test('no async call moves data, flushes or frees blocks on the event loop', async () => {
  const file = scratchFile('old');
  const blocking = ['writev', 'writeFile', 'readFile', 'fsync', 'rename', 'ftruncate', 'rm', 'unlink'];
  const spies = blocking.map((name) => wrapFs(`${name}Sync`, (real, ...args) => real(...args)));
  for (const name of ['writeFileAtomic', 'writeFileLocked', 'updateFileLocked', 'stream'])
    await WRITERS[name](file, name);
  await fslatch.writeFileLocked(file, 'x', { inPlace: true });
  await fslatch.appendFileLocked(file, 'x');
  await fslatch.readFileLocked(file);
  await fslatch.renameLocked(file, `${file}2`);
  await fslatch.removeLocked(`${file}2`);
  const calls = spies.flatMap((spy) => spy.mock.calls.map(([first]) => String(first)));
  expect(calls.filter((name) => !/^\/proc\/|\.lock|-writing$/.test(name))).toEqual([]);
});
