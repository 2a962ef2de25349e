import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { parseArgs } from 'node:util';
import { messageOf } from '../base/index.js';
import { punchHole, sparse, tryLock, unlock } from '../fd/index.js';
import { engine, whyNoAddon } from '../kernel/index.js';
import { acquireLock, inspectLock } from '../path/index.js';
import { UsageError } from './usage.js';

const MEBIBYTE = 1 << 20;

/** Gets a new file's name, and resolves to what it found. Throws if that is a fault. */
type Check = (file: string) => Promise<string>;

async function withDescriptors<T>(file: string, use: (first: number, second: number) => Promise<T> | T): Promise<T> {
  const [first, second] = [fs.openSync(file, 'w+'), fs.openSync(file, 'r+')];
  try {
    return await use(first, second);
  } finally {
    fs.closeSync(first);
    fs.closeSync(second);
  }
}

const descriptorLocks =
  (kind: 'range' | 'flock'): Check =>
  (file) =>
    withDescriptors(file, (first, second) => {
      if (!tryLock(first, { kind })) throw new Error('a free lock was refused');
      const isGrantedTwice = tryLock(second, { kind });
      unlock(first, { kind });
      if (isGrantedTwice) throw new Error('one lock was granted twice');
      return engine === 'native' ? 'kernel locks' : 'they bind only other pure-JS processes of this user';
    });

const pathLocks: Check = async (file) => {
  await using _lock = await acquireLock(file, { timeout: 5000 });
  if ((await inspectLock(file))?.holders[0]?.pid !== process.pid) throw new Error('a held lock does not show as held');
  return fs.statSync(`${file}.lock`).isFile() ? 'kernel locks on a lock file' : 'a lock directory';
};

const holes: Check = (file) =>
  withDescriptors(file, async (fd) => {
    await sparse(fd);
    fs.writeFileSync(fd, Buffer.alloc(MEBIBYTE, 1));
    fs.fsyncSync(fd);
    const before = fs.fstatSync(fd).blocks;
    await punchHole(fd, 0, MEBIBYTE);
    if (!fs.readFileSync(file).equals(Buffer.alloc(MEBIBYTE))) throw new Error('a hole does not read as zeros');
    return fs.fstatSync(fd).blocks < before ? 'the space is freed' : 'zeros are written, but no space is freed';
  });

const CHECKS: Record<string, Check> = {
  'range locks': descriptorLocks('range'),
  'flock locks': descriptorLocks('flock'),
  'path locks': pathLocks,
  holes,
};

function describeEngine(): string {
  if (engine === 'native') return 'native';
  return whyNoAddon === undefined ? 'js (FSLATCH_ENGINE=js)' : `js (the addon did not load: ${whyNoAddon})`;
}

export async function doctor(args: string[]): Promise<number> {
  const { positionals } = parseArgs({ args, allowPositionals: true });
  if (positionals.length > 1) throw new UsageError('doctor takes one folder at most');
  const folder = path.resolve(positionals[0] ?? '.');
  const report = (name: string, text: string): void => console.log(`${`${name}:`.padEnd(14)}${text}`);
  report('engine', describeEngine());
  report('system', `Node ${process.version} on ${os.type()} ${os.release()}, ${process.arch}`);
  report('folder', folder);
  const scratch = fs.mkdtempSync(path.join(folder, '.fslatch-doctor-'));
  let status = 0;
  try {
    for (const [name, check] of Object.entries(CHECKS)) {
      try {
        report(name, `ok (${await check(path.join(scratch, name))})`);
      } catch (error) {
        report(name, `FAILED: ${messageOf(error)}`);
        status = 1;
      }
    }
  } finally {
    fs.rmSync(scratch, { recursive: true, force: true });
  }
  return status;
}
