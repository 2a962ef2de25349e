// Starts the tellers, does them harm, and feeds their log to the checker.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { ENGINES, LEDGERS, openLog, randomFrom } from './common.cjs';

const TELLER = fileURLToPath(new URL('./teller.cjs', import.meta.url));

/** A victim is too short-lived to gain from compiling or collecting, and each page that it touches must be copied. */
const NURSERY_FLAGS = ['--single-threaded', '--no-lazy', '--no-opt', '--no-sparkplug', '--min-semi-space-size=16'];
const FLAGS = { veteran: ['--expose-gc'], victim: NURSERY_FLAGS, auditor: [] };

export class Storm {
  #children = new Set();
  /** The PIDs of the living victims, by name. */
  #victims = new Map();
  #stopping = new Set();
  #started = 0;
  #unread = '';
  #buffer = Buffer.alloc(1 << 16);

  constructor(job, disk, checker) {
    Object.assign(this, { job, disk, checker, random: randomFrom(job.seed), log: openLog(job.log) });
    this.logReader = fs.openSync(job.log, 'r');
    this.veterans = ENGINES.map((engine) => this.#start('veteran', engine));
    for (const engine of ENGINES) this.#start('victim', engine);
  }

  #start(role, engine) {
    const who = `${role}${++this.#started}-${engine}`;
    const child = spawn(process.execPath, [...FLAGS[role], TELLER, JSON.stringify({ ...this.job, who, role })], {
      env: { FSLATCH_ENGINE: engine, UV_THREADPOOL_SIZE: '2' },
      stdio: ['ignore', 'inherit', 'inherit', ...(role === 'veteran' ? ['ipc'] : [])],
    });
    this.#children.add(Object.assign(child, { who }));
    child.once('exit', (code) => {
      this.#children.delete(child);
      if (role !== 'auditor' || code !== 0) this.log({ type: 'gone', who });
    });
    return child;
  }

  #later(within, action) {
    setTimeout(action, this.random.below(within));
  }

  /** Whether the victim was still there. The log comes first, lest its PID has passed to a stranger. */
  #signal(who, signal) {
    this.#readLog();
    if (!this.#victims.has(who)) return false;
    if (signal === 'SIGKILL') this.log({ type: 'doom', who });
    try {
      return process.kill(this.#victims.get(who), signal);
    } catch (error) {
      if (error.code === 'ESRCH') return false;
      throw error;
    }
  }

  #react({ type, who, pid }) {
    const { random } = this;
    this.#stopping.delete(who);
    if (type === 'gone') this.#victims.delete(who);
    if (type === 'born') {
      this.#victims.set(who, pid);
      if (random.oneIn(3)) this.#later(100, () => this.#signal(who, 'SIGKILL'));
    }
    if (type === 'stop') {
      // A victim logs its stop before it stops, so one SIGCONT could come too early.
      const resume = () => this.#signal(who, 'SIGCONT') && this.#stopping.has(who) && setTimeout(resume, 20);
      this.#stopping.add(who);
      this.#later(random.oneIn(100) ? 1500 : 20, resume);
    }
  }

  #readLog() {
    for (let size = 1; size > 0; ) {
      size = fs.readSync(this.logReader, this.#buffer);
      const lines = (this.#unread + this.#buffer.toString('latin1', 0, size)).split('\n');
      this.#unread = lines.pop();
      for (const event of lines.map((line) => JSON.parse(line))) {
        this.checker.take(event);
        this.#react(event);
      }
    }
  }

  #stopVeteran() {
    const child = this.random.pick(this.veterans);
    child.kill('SIGSTOP');
    this.checker.counts.stops++;
    this.#later(60, () => child.kill('SIGCONT'));
  }

  #setDisk(full) {
    this.diskFull = full;
    if (full) this.log({ type: 'fill' });
    if (full) this.disk.fill(this.random.oneIn(3), this.random.below(4));
    else this.disk.drain();
    if (!full) this.log({ type: 'drain' });
  }

  #inspect(name, judge) {
    const floor = this.checker.floorOf(name);
    try {
      judge(this.disk.read(name), floor);
    } catch (error) {
      this.checker.fault('unreadable file', `${name}: ${error.message}`);
    }
  }

  /** Keeps up with the log until `promise` settles. */
  async #during(promise, what) {
    const deadline = performance.now() + 120_000;
    const done = promise.then(() => true);
    while (!(await Promise.race([done, sleep(10)]))) {
      this.#readLog();
      if (this.checker.faults.length > 0) return undefined;
      if (performance.now() > deadline) return this.checker.fault('stuck', what);
    }
    this.#readLog();
    return promise;
  }

  /** Rages while `goesOn()`. Then lets things calm down, and gives a count of each veteran's resources. */
  async rage(goesOn) {
    const { random, checker } = this;
    for (const veteran of this.veterans) veteran.send('work');
    while (goesOn() && checker.faults.length === 0) {
      this.#readLog();
      if (random.oneIn(30)) this.#stopVeteran();
      if (this.disk.isSmall && random.oneIn(this.diskFull ? 8 : 45)) this.#setDisk(!this.diskFull);
      const name = random.pick(LEDGERS);
      this.#inspect(name, (state, floor) => checker.glimpse(name, state, floor));
      await sleep(20);
    }
    if (checker.faults.length > 0) return undefined;
    this.#setDisk(false);
    return this.#during(Promise.all(this.veterans.map(census)), 'a veteran does not come to rest');
  }

  /** After the storm, new processes must be able to use every ledger, and must leave nothing else behind. */
  async audit() {
    await this.killAll();
    for (const engine of ENGINES) await this.#during(once(this.#start('auditor', engine), 'exit'), 'an auditor');
    if (this.checker.faults.length > 0) return;
    for (const name of LEDGERS) this.#inspect(name, (state) => this.checker.settle(name, state));
    for (const name of this.disk.litter()) this.checker.fault('litter', name);
  }

  /** The victims die with their nursery. These kills do not count. */
  async killAll() {
    const children = [...this.#children];
    this.#children.clear();
    for (const child of children) child.removeAllListeners('exit').kill('SIGKILL');
    await Promise.all(children.map((child) => once(child, 'exit')));
    this.#readLog();
    for (const who of this.#victims.keys()) this.#signal(who, 'SIGKILL');
    this.#victims.clear();
  }
}

async function census(veteran) {
  veteran.send('rest');
  const [heap] = await once(veteran, 'message');
  const count = (what) => fs.readdirSync(`/proc/${veteran.pid}/${what}`).length;
  const resident = 1024 * /VmRSS:\s*(\d+)/.exec(fs.readFileSync(`/proc/${veteran.pid}/status`, 'utf8'))[1];
  return { descriptors: count('fd'), threads: count('task'), heap, resident };
}
