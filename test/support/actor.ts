import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import os from 'node:os';
import path from 'node:path';
import readline from 'node:readline';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';

const MAIN = fileURLToPath(new URL('./actor-main.cjs', import.meta.url));

/** The command that starts an actor. Another runtime or an emulator goes here, as a JSON array. */
const RUNTIME = JSON.parse(process.env.FSLATCH_TEST_RUNTIME ?? 'null') ?? [process.execPath];

/** Under an emulator a contended turn takes a hundred times as long, so loops are shorter there. */
export const isEmulated = /^(wine|qemu-)/.test(RUNTIME[0]);

/** Node under wine cannot write to a Unix pipe, so there an actor prints to a file that has no name. */
function outputFile() {
  if (RUNTIME[0] !== 'wine') return undefined;
  const file = path.join(os.tmpdir(), `fslatch-output-${randomUUID()}`);
  const fd = fs.openSync(file, 'a+');
  fs.unlinkSync(file);
  return fd;
}

/** Listens on loopback for one actor, which `start` must launch with the address it is given. */
async function meet(start) {
  const server = net.createServer({ noDelay: true }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  try {
    const token = randomUUID();
    const failed = start({ port: server.address().port, token });
    const [socket] = await Promise.race([once(server, 'connection'), failed]);
    const actor = new Actor(socket, token);
    await actor.ready;
    return actor;
  } finally {
    server.close();
  }
}

/** A real process or Worker that a test drives by messages. */
class Actor {
  #socket;
  #calls = new Map();
  #events = new Map();
  #nextId = 0;

  constructor(socket, token) {
    this.token = token;
    this.#socket = socket;
    this.ready = new Promise((resolve) => {
      const lines = readline.createInterface({ input: socket }).on('error', () => {});
      lines.on('line', (line) => {
        const message = JSON.parse(line);
        if (!message.token) return this.#receive(message);
        this.pid = message.pid;
        resolve();
      });
    });
    socket.on('error', () => {});
    socket.on('close', () => {
      for (const { reject } of this.#calls.values()) reject(this.#gone());
    });
  }

  #gone() {
    return Object.assign(new Error(`the actor is gone\n${this.output?.() ?? ''}`), { code: 'EACTORGONE' });
  }

  #mailbox(event) {
    if (!this.#events.has(event)) this.#events.set(event, { values: [], readers: [] });
    return this.#events.get(event);
  }

  #receive({ id, event, value, error }) {
    if (event) {
      const { values, readers } = this.#mailbox(event);
      if (readers.length > 0) readers.shift()(value);
      else values.push(value);
      return;
    }
    const { resolve, reject } = this.#calls.get(id);
    this.#calls.delete(id);
    if (error) reject(Object.assign(new Error(), error));
    else resolve(value);
  }

  /**
   * Runs `fn({ fslatch, fs, require, state, emit, faults }, ...args)` in the actor. It travels as text, so it can use
   * nothing from the test's scope. Arguments, results and errors travel as JSON.
   */
  run(fn, ...args) {
    const result = new Promise((resolve, reject) => {
      if (this.#socket.destroyed) return reject(this.#gone());
      this.#calls.set(++this.#nextId, { resolve, reject });
      this.#socket.write(`${JSON.stringify({ id: this.#nextId, source: String(fn), args })}\n`);
    });
    // Tests often kill an actor in the middle of a call on purpose.
    result.catch(() => {});
    return result;
  }

  /** The next value that the actor passes to `emit(event, value)`. It arrives even if the actor then blocks. */
  next(event) {
    const { values, readers } = this.#mailbox(event);
    return values.length > 0 ? Promise.resolve(values.shift()) : new Promise((resolve) => readers.push(resolve));
  }

  /** Starts a Worker in this actor's process, as an actor with `terminate()`. */
  async worker() {
    const worker = await meet((address) => {
      this.run(({ startWorker }, data) => startWorker(data), address);
      return new Promise(() => {});
    });
    worker.terminate = () => this.run(({ workers }, token) => workers.get(token).terminate(), worker.token);
    return worker;
  }
}

async function untilStopped(pid) {
  while (!/\) [TZ] /.test(fs.readFileSync(`/proc/${pid}/stat`, 'utf8'))) await new Promise(setImmediate);
}

/**
 * Starts a process that is killed when the test ends. `engine` is 'native' or 'js'. `prefix` is a command to start it
 * through, such as `unshare`; `nodeArguments` go to the runtime; other options go to `spawn`.
 */
export async function spawnActor({ engine, env, prefix = [], nodeArguments = [], ...spawnOptions } = {}) {
  const [command, ...args] = [...prefix, ...RUNTIME, ...nodeArguments, MAIN];
  let child: ReturnType<typeof spawn>;
  let exited: Promise<{ code; signal }>;
  let piped = '';
  let file = outputFile();
  const output = () => (file === undefined ? piped : fs.readFileSync(`/proc/self/fd/${file}`, 'utf8'));
  const kill = () => {
    child?.kill('SIGKILL');
    return exited;
  };
  onTestFinished(async () => {
    await kill();
    if (file !== undefined) fs.closeSync(file);
    // The calls that were under way still ask for the output.
    file = undefined;
  });
  const actor = await meet((address) => {
    child = spawn(command, args, {
      stdio: ['ignore', file ?? 'pipe', file ?? 'pipe'],
      env: { ...process.env, FSLATCH_ENGINE: engine, ...env, FSLATCH_TEST_ACTOR: JSON.stringify(address) },
      ...spawnOptions,
    });
    for (const stream of [child.stdout, child.stderr]) stream?.on('data', (chunk) => (piped += chunk));
    exited = once(child, 'exit').then(([code, signal]) => ({ code, signal }));
    return exited.then(() => Promise.reject(new Error(`the actor did not start\n${output()}`)));
  });
  return Object.assign(actor, {
    child,
    /** Resolves to `{ code, signal }`. */
    exited,
    /** SIGKILL. Resolves when the process is gone. */
    kill,
    /** All that it has printed. */
    output,
    /** Resolves when a SIGSTOP has taken effect. Needs /proc. */
    stopped: () => untilStopped(child.pid),
    stop: () => child.kill('SIGSTOP') && untilStopped(child.pid),
    resume: () => void child.kill('SIGCONT'),
    /** Lets the process end by itself, which it does only if nothing keeps it alive. */
    finish() {
      actor.run(({ dismiss }) => dismiss());
      return exited;
    },
  });
}

/** Starts `count` actors. With `engine: 'mixed'` they take turns at the two engines. */
export function spawnActors(count, { engine, ...options } = {}) {
  const engineOf = (index) => (engine === 'mixed' ? ['native', 'js'][index % 2] : engine);
  return Promise.all(Array.from({ length: count }, (_, index) => spawnActor({ engine: engineOf(index), ...options })));
}
