// npm run demo: four processes append records to one log under waitForLock, and one is killed while it holds the lock.
import { fork } from 'node:child_process';
import { on, once } from 'node:events';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { engine, unlock, waitForLock } from 'fslatch';

const WRITERS = ['A', 'B', 'C', 'D'];
const RECORDS = 250;
const VICTIM = 'C';
const DIES_AT = 100;

/** Reads the last number and appends the next, in two writes. Without a lock, numbers would repeat and lines mix. */
async function write(log, name) {
  const fd = fs.openSync(log, 'r+');
  const orders = on(process, 'message');
  process.send('ready');
  await orders.next();
  for (let record = 0; record < RECORDS; record++) {
    await waitForLock(fd);
    const text = fs.readFileSync(log, 'latin1');
    // Half a line is all that a killed writer leaves, and the next holder cuts it off.
    const end = text.lastIndexOf('\n') + 1;
    if (end < text.length) {
      fs.ftruncateSync(fd, end);
      console.log(`${name} got the lock next, and cut off the half-written record`);
    }
    const start = `${text.split('\n').length} ${name} `;
    fs.writeSync(fd, start, end);
    if (name === VICTIM && record === DIES_AT) {
      process.send('holding');
      await orders.next();
    }
    fs.writeSync(fd, 'done\n', end + start.length);
    unlock(fd);
    // The others keep their last record until the kill, so that someone is left to take the lock over.
    await (record === RECORDS - 2 ? orders.next() : setImmediate());
  }
  process.disconnect();
}

async function direct(log) {
  console.log(`engine: ${engine}\n${WRITERS.length} processes append ${RECORDS} numbered records each to one log`);
  fs.writeFileSync(log, '');
  const writers = WRITERS.map((name) => fork(fileURLToPath(import.meta.url), [log, name]));
  const exits = writers.map((writer) => once(writer, 'exit'));
  await Promise.all(writers.map((writer) => once(writer, 'message')));
  for (const writer of writers) writer.send('go');

  const victim = writers[WRITERS.indexOf(VICTIM)];
  await once(victim, 'message');
  console.log(`killing ${VICTIM} (PID ${victim.pid}) while it holds the lock, halfway through a record`);
  victim.kill('SIGKILL');
  for (const writer of writers) if (writer !== victim) writer.send('finish');
  await Promise.all(exits);

  const lines = fs.readFileSync(log, 'latin1').replace(/\n$/, '').split('\n');
  const expected = (WRITERS.length - 1) * RECORDS + DIES_AT;
  const bad = lines.filter((line, index) => !new RegExp(`^${index + 1} [A-D] done$`).test(line));
  const counts = WRITERS.map((name) => `${name} ${lines.filter((line) => line.includes(` ${name} `)).length}`);
  console.log(`the log has ${lines.length} of ${expected} records (${counts.join(', ')})`);
  console.log(`torn or out of sequence: ${bad.length}`);
  if (lines.length !== expected || bad.length > 0) process.exitCode = 1;
}

if (process.argv[2]) {
  await write(process.argv[2], process.argv[3]);
} else {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'fslatch-demo-'));
  await direct(path.join(folder, 'log')).finally(() => fs.rmSync(folder, { recursive: true }));
}
