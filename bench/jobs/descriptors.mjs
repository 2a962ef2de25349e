// Descriptor locks against fs-native-extensions and os-lock. This file is also the program of the other processes.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { median, now, ours, timeEach, withProcesses } from '../support.mjs';

const peer = createRequire(import.meta.url);

/** Each library's own way to wait and to unlock. */
const LIBRARIES = {
  fslatch: () => ours('fslatch'),
  'fs-native-extensions': () => peer('fs-native-extensions'),
  'os-lock'() {
    const { lock, unlock } = peer('os-lock');
    return { waitForLock: (fd) => lock(fd, { exclusive: true }), unlock };
  },
};

const contenders = (measure, names = Object.keys(LIBRARIES)) =>
  Object.fromEntries(names.map((name) => [name, (folder) => measure(name, path.join(folder, 'data'))]));

let library;
let fd;

export function open(name, file) {
  library = LIBRARIES[name]();
  fd = fs.openSync(file, fs.constants.O_RDWR | fs.constants.O_CREAT);
}

export function lockFreely(count) {
  return timeEach(count, async () => {
    await library.waitForLock(fd);
    await library.unlock(fd);
  });
}

export function tryFreely(count) {
  const { tryLock, unlock } = library;
  let start;
  for (let done = -count / 10; done < count; done++) {
    if (done === 0) start = now();
    if (!tryLock(fd)) throw new Error('the lock was not free');
    unlock(fd);
  }
  return (now() - start) / count;
}

export async function add(count) {
  const bytes = Buffer.alloc(4);
  for (let done = 0; done < count; done++) {
    await library.waitForLock(fd);
    fs.readSync(fd, bytes, 0, 4, 0);
    bytes.writeUInt32LE(bytes.readUInt32LE() + 1);
    fs.writeSync(fd, bytes, 0, 4, 0);
    await library.unlock(fd);
  }
}

export const take = () => library.waitForLock(fd);

export async function releaseSoon() {
  // Long enough for the waiter to fall asleep.
  await setTimeout(3);
  const at = now();
  await library.unlock(fd);
  // Answering at once would compete with the waiter for a core.
  await setTimeout(1);
  return at;
}

export async function wake() {
  await library.waitForLock(fd);
  const at = now();
  await library.unlock(fd);
  return at;
}

const inProcesses = (count, job) => (name, file) =>
  withProcesses(count, import.meta.url, {}, async (processes) => {
    for (const each of processes) await each.call('open', name, file);
    return job(processes, file);
  });

const ADDS = 10_000;

async function counter(processes, file) {
  const start = now();
  await Promise.all(processes.map((each) => each.call('add', ADDS)));
  const cost = (now() - start) / (ADDS * processes.length);
  if (fs.readFileSync(file).readUInt32LE() !== ADDS * processes.length) throw new Error('an addition was lost');
  return cost;
}

async function wakeUp([holder, waiter]) {
  const delays = [];
  for (let round = 0; round < 200; round++) {
    await holder.call('take');
    const [woken, released] = await Promise.all([waiter.call('wake'), holder.call('releaseSoon')]);
    delays.push(woken - released);
  }
  return median(delays);
}

const TRIES = 300_000;

const IN_C = `
#define _GNU_SOURCE
#include <fcntl.h>
#include <stdio.h>
#include <time.h>
int main(void) {
  int fd = open("data", O_RDWR | O_CREAT, 0600);
  struct flock lock = {.l_type = F_WRLCK}, unlock = {.l_type = F_UNLCK};
  struct timespec start, end;
  for (int done = -${TRIES} / 10; done < ${TRIES}; done++) {
    if (done == 0) clock_gettime(CLOCK_MONOTONIC, &start);
    if (fcntl(fd, F_OFD_SETLK, &lock) || fcntl(fd, F_OFD_SETLK, &unlock)) return 1;
  }
  clock_gettime(CLOCK_MONOTONIC, &end);
  printf("%f", ((end.tv_sec - start.tv_sec) * 1e6 + (end.tv_nsec - start.tv_nsec) / 1e3) / ${TRIES});
}`;

function tryInC(cwd) {
  execFileSync('cc', ['-O2', '-xc', '-', '-o', 'try'], { cwd, input: IN_C });
  return Number(execFileSync('./try', { cwd }));
}

const tries = inProcesses(1, ([only]) => only.call('tryFreely', TRIES));

const jobs = [
  {
    id: 'fd-free',
    name: 'await waitForLock + unlock, lock free',
    atLeast: 10,
    aim: 15,
    contenders: contenders(inProcesses(1, ([only]) => only.call('lockFreely', 20_000))),
  },
  {
    id: 'fd-counter',
    name: 'four processes adding to one counter, by descriptor',
    atLeast: 2.5,
    aim: 4,
    contenders: contenders(inProcesses(4, counter)),
  },
  {
    id: 'fd-wake',
    name: "from unlock to a sleeping waiter's JavaScript",
    atLeast: 1.2,
    aim: 2,
    contenders: contenders(inProcesses(2, wakeUp)),
  },
  // os-lock has no call that returns at once.
  {
    id: 'fd-try',
    name: 'tryLock + unlock',
    atLeast: 1,
    contenders: contenders(tries, ['fslatch', 'fs-native-extensions']),
  },
  process.platform === 'linux' && {
    id: 'fd-try-c',
    name: 'tryLock + unlock, against the same calls in C',
    atLeast: 0,
    aim: 0.87,
    contenders: { ...contenders(tries, ['fslatch']), C: tryInC },
  },
];

export default jobs.filter(Boolean).map((job) => ({ unit: 'µs', ...job }));
