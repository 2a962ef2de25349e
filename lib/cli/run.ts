import { spawn } from 'node:child_process';
import os from 'node:os';
import { basename } from 'node:path';
import { parseArgs } from 'node:util';
import { codedError, codeOf } from '../base/index.js';
import { acquireLock, inspectLock, type Lock, type LockOptions, tryAcquireLock } from '../path/index.js';
import { describeHolders } from './status.js';
import { Exit, UsageError } from './usage.js';

const PASSED_ON = (['SIGHUP', 'SIGINT', 'SIGQUIT', 'SIGTERM', 'SIGUSR1', 'SIGUSR2'] as const).filter(
  (signal) => signal in os.constants.signals,
);

const MILLISECONDS_IN = { ms: 1, s: 1000, m: 60_000, h: 3_600_000 };

function parseTime(text: string): number {
  const [, amount, unit = 'ms'] = /^(\d+(?:\.\d+)?)(ms|s|m|h)?$/.exec(text) ?? [];
  if (!amount) throw new UsageError(`--timeout takes a time such as 500ms, 10s or 2m, not '${text}'`);
  return Number(amount) * MILLISECONDS_IN[unit as keyof typeof MILLISECONDS_IN];
}

function parse(args: string[]): { path: string; command: string[]; noWait: boolean; options: LockOptions } {
  const split = args.indexOf('--');
  const command = split < 0 ? [] : args.slice(split + 1);
  if (!command[0]) throw new UsageError("run needs a command after '--'");
  const { values, positionals } = parseArgs({
    args: args.slice(0, split),
    allowPositionals: true,
    options: {
      shared: { type: 'boolean' },
      timeout: { type: 'string' },
      'no-wait': { type: 'boolean' },
      reason: { type: 'string' },
    },
  });
  const [path] = positionals;
  if (path === undefined || positionals.length > 1) throw new UsageError("run takes one path before '--'");
  const { shared, timeout, 'no-wait': noWait = false } = values;
  if (noWait && timeout !== undefined) throw new UsageError('--no-wait and --timeout do not go together');
  // Not the arguments, which may hold secrets that every user could then read.
  const reason = values.reason ?? basename(command[0]);
  return {
    path,
    command,
    noWait,
    options: { shared, reason, timeout: timeout === undefined ? undefined : parseTime(timeout) },
  };
}

async function take(path: string, noWait: boolean, options: LockOptions): Promise<Lock> {
  const lock = noWait ? await tryAcquireLock(path, options) : null;
  if (lock) return lock;
  const found = noWait || process.stderr.isTTY ? await inspectLock(path) : null;
  const holders = found ? describeHolders(found).join(', ') : 'another process';
  if (noWait) throw codedError('ETIMEDOUT', `'${path}' is locked by ${holders}`);
  if (found && !(found.shared && options.shared)) console.error(`fslatch: waiting for '${path}', held by ${holders}`);
  return acquireLock(path, options);
}

/** Resolves when the command has ended, to its exit status or the signal that ended it. */
function execute([program = '', ...args]: string[], lock: Lock, pass: Passer): Promise<number | NodeJS.Signals> {
  return new Promise((resolve) => {
    const child = spawn(program, args, { stdio: 'inherit' });
    pass.to = (signal) => child.kill(signal);
    // The command must not go on believing that it is alone.
    lock.signal.addEventListener('abort', () => child.kill('SIGTERM'));
    child.on('exit', (code, signal) => resolve(signal ?? code ?? 1));
    child.on('error', (error) => {
      // A signal that could not be sent. The command still runs, so the lock stays.
      if (child.pid !== undefined) return;
      const notFound = codeOf(error) === 'ENOENT';
      console.error(`fslatch: cannot run '${program}': ${notFound ? 'no such command' : error.message}`);
      resolve(notFound ? Exit.notFound : Exit.notRunnable);
    });
  });
}

interface Passer {
  to(signal: NodeJS.Signals): void;
}

export async function run(args: string[]): Promise<number> {
  const { path, command, noWait, options } = parse(args);
  const waiting = new AbortController();
  const pass: Passer = { to: (signal) => waiting.abort(signal) };
  const listener = (signal: NodeJS.Signals): void => pass.to(signal);
  for (const signal of PASSED_ON) process.on(signal, listener);
  let outcome: number | NodeJS.Signals;
  try {
    const lock = await take(path, noWait, { ...options, signal: waiting.signal });
    try {
      outcome = waiting.signal.aborted ? waiting.signal.reason : await execute(command, lock, pass);
    } finally {
      await lock.release();
    }
  } catch (error) {
    if (!waiting.signal.aborted) throw error;
    outcome = waiting.signal.reason;
  } finally {
    for (const signal of PASSED_ON) process.off(signal, listener);
  }
  if (typeof outcome === 'number') return outcome;
  // A shell stops a script only if its child died of the signal. Others would dump core, or mean something to Node.
  if (['SIGHUP', 'SIGINT', 'SIGTERM', 'SIGKILL'].includes(outcome)) process.kill(process.pid, outcome);
  return 128 + os.constants.signals[outcome];
}
