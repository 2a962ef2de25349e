import fs from 'node:fs';
import { expect, test } from 'vitest';
import { hashIn, sourceHash } from '../../scripts/source-hash.cjs';
import { TARGETS } from '../../scripts/targets.mjs';
import { scratchFolder } from '../support/index.ts';

/** The system and processor that a binary's header names. */
function builtFor(bytes) {
  if (bytes.toString('latin1', 1, 4) === 'ELF') return `linux-${{ 62: 'x64', 183: 'arm64' }[bytes.readUInt16LE(18)]}`;
  if (bytes.readUInt32LE(0) === 0xfeedfacf) return `darwin-${{ 7: 'x64', 12: 'arm64' }[bytes[4]]}`;
  return `win32-${{ 34404: 'x64', 43620: 'arm64' }[bytes.readUInt16LE(bytes.readUInt32LE(60) + 4)]}`;
}

test.each(TARGETS)('$file is built for its system from the present sources', ({ file }) => {
  const bytes = fs.readFileSync(`prebuilds/${file}`);
  expect(hashIn(`prebuilds/${file}`), 'out of date: run `npm run prebuild:all`').toBe(sourceHash());
  expect(builtFor(bytes)).toBe(file.split('/')[0]);
  expect(bytes.includes('node.exe'), 'it must load under a host of any name').toBe(false);
});

test('the hash follows the C++ and nothing else', () => {
  const copy = scratchFolder();
  fs.cpSync('native', copy, { recursive: true });
  fs.writeFileSync(`${copy}/notes.txt`, 'text');
  fs.writeFileSync(`${copy}/owner.h`, fs.readFileSync('native/owner.h', 'utf8').replace(/\r?\n/g, '\r\n'));
  expect(sourceHash(copy)).toBe(sourceHash());
  fs.appendFileSync(`${copy}/macos.cc`, ' ');
  expect(sourceHash(copy)).not.toBe(sourceHash());
});
