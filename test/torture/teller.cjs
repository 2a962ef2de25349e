// A process or Worker that moves money. Its role is one of:
//   victim   is forked by a nursery, and works until it is killed
//   worker   works until its Worker is terminated
//   veteran  is never killed, so that leaks add up in it; starts and terminates Workers
//   auditor  uses each ledger once after the storm, and ends by itself
const fs = require('node:fs');
const path = require('node:path');
const { isMainThread, parentPort, Worker, workerData } = require('node:worker_threads');
const { LEDGERS, WAYS, openLog, randomFrom } = require('./common.cjs');

const job = isMainThread ? JSON.parse(process.argv[2]) : workerData;
const log = openLog(job.log);
const installed = require(job.fslatch);
const fslatch = job.broken ? require('./broken.cjs')[job.broken](installed) : installed;
const waysOf = require('./ways.cjs');
const { role } = job;
const who = role === 'victim' ? require('./nursery.cjs')(job, log, fslatch) : job.who;
const random = randomFrom(`${job.seed} ${who}`);
// A Sync call would rightly fail with EDEADLK beside a second lane.
const lanes = role !== 'auditor' && random.oneIn(3) ? 2 : 1;
const ways = waysOf(fslatch, random, lanes === 1);
const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

/** A wait this long means that a lock is stuck. */
const PATIENCE = 60_000;
let calls = 0;

async function makeCall(ledger, lane) {
  const id = `${who}#${++calls}`;
  const tell = (type, details) => log({ type, who, id, ...details });
  const brief = ({ version, recent, accounts }) => ({ version, recent, accounts });
  const hasty = role !== 'auditor' && random.oneIn(8);
  const excused = hasty ? ['ETIMEDOUT'] : [];
  const call = {
    ledger,
    lane,
    patience: PATIENCE,
    wait: { timeout: hasty ? random.below(10) : PATIENCE },
    mayFail: (code) => excused.push(code),
    enter: (state, shared) => tell('enter', { state: brief(state), shared }),
    leave: () => tell('leave'),
    glimpse: (state) => tell('glimpse', { state: brief(state) }),
    acknowledge: () => tell('acknowledge'),
    transfer(state) {
      const [from, to, amount] = [random.pick('abcd'), random.pick('abcd'), 1 + random.below(99)];
      tell('transfer', { from, to, amount });
      state.accounts[from] -= amount;
      state.accounts[to] += amount;
      if (state.recent.push(id) > 3) state.recent.shift();
      // Long enough that a write often needs a new page of the disk, and that journals are soon folded.
      state.memo = id.padEnd(random.below(6000), '.');
      state.version++;
      return state;
    },
  };
  tell('begin', { ledger });
  try {
    await ways[ledger.split('-')[0]](path.join(job.disk, `${ledger}.json`), call);
    tell('end');
  } catch (error) {
    const { code, committed, stack } = error;
    tell('fail', { code, committed, stack, excused: excused.includes(code) });
  }
}

/** Everyone goes for the same ledger at the same time, for a crowd is what finds races. */
function busyLedger() {
  const period = Math.floor(Date.now() / 700);
  return `${WAYS[period % WAYS.length]}-${period % 2 ? 'mixed' : fslatch.engine}`;
}

function work(goesOn, rest) {
  const lane = async (_, index) => {
    while (goesOn()) {
      await makeCall(busyLedger(), index);
      if (rest) await sleep(random.below(rest));
    }
  };
  return Promise.all(Array.from({ length: lanes }, lane));
}

/** Calls `strike` just before a file-system call, at random. A signal from outside would mostly find us asleep. */
function layTraps(strike) {
  const names = 'open close read write rename unlink mkdir rmdir readdir lstat fstat fsync fdatasync ftruncate';
  for (const name of names.split(' ').flatMap((each) => [each, `${each}Sync`])) {
    const original = fs[name];
    fs[name] = (...args) => {
      strike();
      return original(...args);
    };
  }
}

function victim() {
  // Or all of a nursery's victims would back off in step.
  Math.random = () => random.below(2 ** 32) / 2 ** 32;
  log({ type: 'born', who, pid: process.pid });
  let fuse = 1 + random.below(60);
  layTraps(() => {
    if (--fuse === 0) {
      log({ type: 'doom', who });
      process.kill(process.pid, 'SIGKILL');
    } else if (random.oneIn(150)) {
      log({ type: 'stop', who });
      process.kill(process.pid, 'SIGSTOP');
    }
  });
  return work(() => true);
}

function worker() {
  let fuse = 1 + random.below(80);
  layTraps(() => {
    if (--fuse !== 0) return;
    parentPort.postMessage('now');
    // Not for ever: the main thread may be in a Sync wait for our lock.
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, random.below(30));
  });
  return work(() => true, 2);
}

let workers = 0;

async function hostWorkers(goesOn) {
  while (goesOn()) {
    const name = `${who}/w${++workers}`;
    const start = performance.now();
    const thread = new Worker(__filename, { workerData: { ...job, who: name, role: 'worker' } });
    thread.once('message', () => {
      log({ type: 'doom', who: name });
      thread.terminate();
    });
    await new Promise((resolve) => thread.once('exit', resolve));
    log({ type: 'gone', who: name, worker: true });
    // A Worker costs as much as several victims, so on a busy machine there are fewer.
    const next = performance.now() + random.below(20) * (performance.now() - start);
    while (goesOn() && performance.now() < next) await sleep(200);
  }
}

/** Works from the message 'work' to the message 'rest', and then says how large its heap is. */
function veteran() {
  let working = false;
  process.on('disconnect', () => process.exit(1));
  process.on('message', async (order) => {
    working = order === 'work';
    if (!working) return;
    await Promise.all([work(() => working, 400), hostWorkers(() => working)]);
    await ways.closeStores();
    globalThis.gc();
    const { heapUsed, external } = process.memoryUsage();
    process.send(heapUsed + external);
  });
}

async function auditor() {
  for (const ledger of LEDGERS.filter((name) => name.endsWith('mixed') || name.endsWith(fslatch.engine))) {
    for (let round = 0; round < 12; round++) await makeCall(ledger, 0);
  }
  await ways.closeStores();
}

({ victim, worker, veteran, auditor })[role]();
