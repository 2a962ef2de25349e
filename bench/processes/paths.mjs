import fs from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import properLockfile from 'proper-lockfile';
import { now, ours, timeEach } from '../support.mjs';

const { acquireLock } = ours('fslatch');
// proper-lockfile at its fastest. A list of retries would be built on every call; `forever` repeats a single one.
const FASTEST = { stale: 2000, retries: { retries: 1, forever: true, minTimeout: 1, maxTimeout: 1 } };

const acquire =
  process.env.LIBRARY === 'proper-lockfile'
    ? async (file) => ({ release: await properLockfile.lock(file, FASTEST) })
    : acquireLock;

export const timeFreeLock = (file, count) => timeEach(count, async () => (await acquire(file)).release());

export async function count(file, rounds) {
  const fd = fs.openSync(file, 'r+');
  const value = Buffer.alloc(4);
  for (let round = 0; round < rounds; round++) {
    const lock = await acquire(file);
    fs.readSync(fd, value, 0, 4, 0);
    value.writeUInt32LE(value.readUInt32LE() + 1);
    fs.writeSync(fd, value, 0, 4, 0);
    await lock.release();
  }
  fs.closeSync(fd);
}

let held;

export async function lock(file) {
  held = await acquire(file);
  return now();
}

export async function unlockAfter(milliseconds) {
  await setTimeout(milliseconds);
  const released = now();
  await held.release();
  return released;
}
