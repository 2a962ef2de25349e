import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { scratchFolder, spawnActor } from '../support/index.ts';

export const ENGINES = ['native', 'js'];
export const MIXES = [...ENGINES, 'mixed'];
/** The engines of a first and a second contender. */
export const PAIRS = ENGINES.flatMap((first) => ENGINES.map((second) => [first, second]));

export const works = (command, ...args) => spawnSync(command, args).status === 0;

/** A path to lock in a new folder, and an actor for each engine that is named. */
export async function setUp(...engines) {
  const folder = scratchFolder();
  const actors = await Promise.all(engines.map((engine) => spawnActor({ engine })));
  return { folder, file: path.join(folder, 'data'), actors };
}

/** Resolves to `recovered`. The actor keeps the lock in `state.lock`. */
export const acquire = (actor, file, options = {}) =>
  actor.run(
    async ({ fslatch, state }, file, options) => {
      state.lock = await fslatch.acquireLock(file, options);
      return state.lock.recovered;
    },
    file,
    options,
  );

export const release = (actor) => actor.run(({ state }) => state.lock.release());

/** Whether the actor could take the lock just now. It gives it back. */
export const isFree = (actor, file, options = {}) =>
  actor.run(
    ({ fslatch }, file, options) => {
      const lock = fslatch.tryAcquireLockSync(file, options);
      lock?.releaseSync();
      return lock !== null;
    },
    file,
    options,
  );

export const inspect = (actor, file) => actor.run(({ fslatch }, file) => fslatch.inspectLock(file), file);

/** Resolves when a writer waits, which shows in that new readers are refused although a reader holds the lock. */
export async function untilWriterWaits(bystander, file) {
  while (await isFree(bystander, file, { shared: true }));
}

/** Rewrites the identity in the records of a lock of either form. `change` maps `{ place, pid, thread, start }`. */
export function forgeIdentity(file, change) {
  const forge = (text) =>
    text.replace(/([0-9a-f]{16})-(\d+)-(\d+)-(\d+)/, (_, place, pid, thread, start) =>
      Object.values({ place, pid, thread, start, ...change }).join('-'),
    );
  const rewrite = (from, to) => {
    const record = forge(fs.readFileSync(from, 'latin1').trimEnd());
    fs.rmSync(from);
    fs.writeFileSync(to, `${record.padEnd(1023)}\n`);
  };
  const lock = `${file}.lock`;
  if (fs.statSync(lock).isFile()) return rewrite(lock, lock);
  for (const seat of fs.readdirSync(lock)) {
    rewrite(`${lock}/${seat}`, `${lock}/${forge(seat)}`);
  }
}
