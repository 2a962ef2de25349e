import fs from 'node:fs';
import path from 'node:path';
import fc from 'fast-check';
import { punchHole, punchHoleSync } from 'fslatch';
import { expect, onTestFinished, test } from 'vitest';
import { clear } from '../../lib/fd/holes.ts';
import { either, runSync } from '../../lib/steps/index.ts';
import { spawnActor } from '../support/index.ts';
import { openIn, scratchFile } from './support.ts';

const MIB = 1 << 20;

function open(file, flags = 'r+') {
  const fd = fs.openSync(file, flags);
  onTestFinished(() => fs.closeSync(fd));
  return fd;
}

function hasHoles() {
  const fd = open(scratchFile());
  fs.ftruncateSync(fd, MIB);
  return fs.fstatSync(fd).blocks === 0;
}

test.for([punchHole, punchHoleSync])('whole blocks are freed, the last short one too', async (punch, { skip }) => {
  skip(!hasHoles());
  const fd = open(scratchFile('x'.repeat(4 * MIB + 10)));
  fs.fsyncSync(fd);
  const used = () => fs.fstatSync(fd).blocks * 512;
  const before = used();
  await punch(fd, MIB - 7, 2 * MIB + 14);
  expect(before - used()).toBeGreaterThanOrEqual(1.9 * MIB);
  await punch(fd, 0, Number.MAX_SAFE_INTEGER);
  expect(used()).toBeLessThanOrEqual(process.platform === 'linux' ? 0 : 65_536);
  expect(fs.fstatSync(fd).size).toBe(4 * MIB + 10);
});

test('a hole can lie past 4 GiB', ({ skip }) => {
  skip(!hasHoles());
  const fd = open(scratchFile('start'));
  fs.writeSync(fd, 'abcdef', 2 ** 32);
  punchHoleSync(fd, 2 ** 32 + 2, 2);
  const read = (position, bytes = Buffer.alloc(5)) => fs.readSync(fd, bytes, 0, 5, position) && String(bytes);
  expect([read(0), read(2 ** 32)]).toEqual(['start', 'ab\0\0e']);
});

test('where only whole blocks can be punched, as on macOS, the edges are written', () => {
  const file = scratchFile();
  const fd = open(file);
  const block = fs.fstatSync(fd).blksize;
  const nearBoundary = fc
    .tuple(fc.nat(5), fc.constantFrom(-1, 0, 0, 1, 99))
    .map(([n, off]) => Math.max(0, n * block + off));
  const property = fc.property(nearBoundary, nearBoundary, nearBoundary, (size, offset, length) => {
    fs.writeFileSync(file, 'x'.repeat(size));
    const punched = [];
    const punch = (_, start, count) => {
      for (let at = start; at < start + count; at += block) punched.push(at);
      expect(count % block).toBe(0);
      return either(() => void fs.writeSync(fd, Buffer.alloc(count), 0, count, start), undefined);
    };
    runSync(clear(fd, offset, length, { needAlignment: true, punch }));
    const end = Math.min(offset + length, size);
    expect(fs.readFileSync(file).equals(Buffer.alloc(size, 'x').fill(0, Math.min(offset, size), end))).toBe(true);
    expect(punched).toEqual([0, 1, 2, 3, 4, 5].map((n) => n * block).filter((at) => at >= offset && at + block <= end));
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test('a file system without holes gets zeros, and any other failure is reported', () => {
  const file = scratchFile('x'.repeat(3 * MIB));
  const failing = (code) => ({
    needAlignment: false,
    punch: () =>
      either(() => {
        throw Object.assign(new Error(code), { code });
      }, undefined),
  });
  expect(() => runSync(clear(open(file), 0, 1, failing('EIO')))).toThrow('EIO');
  runSync(clear(open(file), 1, 3 * MIB - 2, failing('ENOTSUP')));
  expect(fs.readFileSync(file).equals(Buffer.alloc(3 * MIB, 'x').fill(0, 1, 3 * MIB - 1))).toBe(true);
});

test.skipIf(process.platform !== 'linux').each(['native', 'js'])(
  'a descriptor that appends gets its hole in place, %s engine',
  async (engine) => {
    const file = scratchFile('abcdef');
    const actor = await spawnActor({ engine });
    await (await openIn(actor, file, 'a')).punchHole(1, 2);
    await (await openIn(actor, file, 'a+')).punchHoleSync(4, 1);
    expect(fs.readFileSync(file, 'latin1')).toBe('a\0\0d\0f');
  },
);

test.skipIf(process.platform === 'win32')('a folder has no holes', async () => {
  await expect(punchHole(open(path.dirname(scratchFile()), 'r'), 0, 1)).rejects.toThrow(/EISDIR.*only a regular file/);
});
