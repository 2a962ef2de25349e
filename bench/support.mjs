import { fork } from 'node:child_process';
import { once } from 'node:events';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';

/** Loads an entry point of the built package, such as 'fslatch/mutex'. bench/ is a package of its own. */
export const ours = createRequire(new URL('../package.json', import.meta.url));

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** Microseconds on a clock that all processes share. */
export const now = () => Number(process.hrtime.bigint()) / 1000;

/** Microseconds for each `await operation(index)`, after a tenth as many to warm up. */
export async function timeEach(count, operation) {
  for (let index = 0; index < count / 10; index++) await operation(index);
  const start = now();
  for (let index = 0; index < count; index++) await operation(index);
  return (now() - start) / count;
}

/** Starts a process on `module` (a URL). `call(name, ...args)` runs one of its exports there. */
export async function startProcess(module, env = {}) {
  const child = fork(fileURLToPath(new URL('./process.mjs', import.meta.url)), [String(module)], {
    env: { ...process.env, ...env },
    execArgv: ['--expose-gc'],
  });
  const exited = once(child, 'exit');
  const died = exited.then(() => Promise.reject(new Error(`the process on ${module} ended`)));
  const reply = () => Promise.race([once(child, 'message').then(([{ value }]) => value), died]);
  await reply();
  return {
    /** One call at a time. */
    call(name, ...args) {
      child.send({ name, args });
      return reply();
    },
    kill: () => child.kill('SIGKILL') && exited,
  };
}

/** Runs `job(processes)` with `count` processes on `module`, and ends them afterwards. */
export async function withProcesses(count, module, env, job) {
  const processes = await Promise.all(Array.from({ length: count }, () => startProcess(module, env)));
  try {
    return await job(processes);
  } finally {
    await Promise.all(processes.map((each) => each.kill()));
  }
}
