// The slowest file system there is: a FUSE mount whose daemon is stopped whenever the actor runs JavaScript. A call that
// touches it from the event loop, at any step, never returns. So nothing here is timed, and a fault shows as a hang.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { describe, expect, onTestFinished, test } from 'vitest';
import { mustBlock, scratchFolder, spawnActor } from '../support/index.ts';

const unmount = (folder) => spawnSync('fusermount3', ['-uz', folder]);

function probe() {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'fslatch-test-'));
  const works = spawnSync('bindfs', ['--no-allow-other', folder, folder]).status === 0 && unmount(folder).status === 0;
  fs.rmdirSync(folder);
  return works;
}

async function setUp(engine) {
  const [backing, folder] = [scratchFolder(), scratchFolder()];
  const uncached = 'attr_timeout=0,entry_timeout=0,negative_timeout=0';
  const daemon = spawn('bindfs', ['-f', '--no-allow-other', '-o', uncached, backing, folder], { stdio: 'inherit' });
  const ended = once(daemon, 'exit');
  while (daemon.exitCode === null && fs.statSync(folder).dev === fs.statSync(backing).dev) await setTimeout(5);
  expect(daemon.exitCode).toBe(null);
  const actor = await spawnActor({ engine });
  // Before the actor is killed, for it cannot close its files while the daemon is stopped.
  onTestFinished(async () => {
    daemon.kill('SIGKILL');
    await ended;
    unmount(folder);
  });
  await actor.run(({ require }, pid) => {
    let stopped = false;
    const resume = () => {
      stopped = false;
      process.kill(pid, 'SIGCONT');
    };
    const before = () => {
      if (stopped) return;
      stopped = process.kill(pid, 'SIGSTOP');
      setImmediate(resume);
    };
    require('node:async_hooks').createHook({ before }).enable();
  }, daemon.pid);
  return { actor, daemon, folder, backing };
}

describe.runIf(probe()).each(['native', 'js'])('on a slow file system (%s)', (engine) => {
  test('a Sync call does hang, so the other tests can fail', async () => {
    const { actor, daemon, folder } = await setUp(engine);
    const call = actor.run(({ fslatch }, file) => fslatch.withLockSync(file, () => 'done'), `${folder}/file`);
    expect(await mustBlock(call, () => daemon.kill('SIGCONT'), 500)).toBe('done');
  });

  // Not here, as docs/guarantees.md says: the end of a wait for a descriptor lock, and the JS engine's descriptor locks.
  test('holes, and a descriptor lock that is free', async () => {
    const { actor, folder } = await setUp(engine);
    const bytes = await actor.run(async ({ fslatch, fs }, file) => {
      const handle = await fs.promises.open(file, 'w+');
      await handle.write('abcd');
      if (fslatch.engine === 'native') await fslatch.waitForLock(handle);
      await fslatch.sparse(handle);
      await fslatch.punchHole(handle, 1, 2);
      await handle.close();
      return fs.promises.readFile(file, 'latin1');
    }, `${folder}/file`);
    expect(bytes).toBe('a\0\0d');
  });

  test('path locks: waiting, recovery, changes of mode and the heartbeat', async () => {
    const { actor, folder } = await setUp(engine);
    const [file, other] = [`${folder}/file`, await spawnActor({ engine })];
    await other.run(({ fslatch }, file) => void fslatch.acquireLockSync(file), file);
    const refusals = await actor.run(
      async ({ fslatch }, file) => [
        await fslatch.tryAcquireLock(file),
        await fslatch.acquireLock(file, { timeout: 20 }).catch((error) => error.code),
        (await fslatch.inspectLock(file)).holders[0].pid,
      ],
      file,
    );
    expect(refusals).toEqual([null, 'ETIMEDOUT', other.pid]);
    const holding = actor.run(async ({ fslatch }, file) => {
      const lock = await fslatch.acquireLock(file, { stale: 100 });
      await lock.downgrade();
      await lock.upgrade();
      await new Promise((resolve) => globalThis.setTimeout(resolve, 200));
      await lock.release();
      return lock.recovered;
    }, file);
    expect(await mustBlock(holding, other.kill)).toBe(true);
  });

  test('locks by name', async () => {
    const { actor, folder } = await setUp(engine);
    const names = await actor.run(({ fslatch }, directory) => {
      const locks = new fslatch.LockManager({ directory });
      return Promise.all([['a', 'b'], 'b'].map((names) => locks.request(names, (lock) => lock.name)));
    }, `${folder}/new/locks`);
    expect(names).toEqual(['a', 'b']);
  });

  test('file operations', async () => {
    const { actor, folder, backing } = await setUp(engine);
    const text = await actor.run(async ({ fslatch, require }, file) => {
      await fslatch.writeFileAtomic(file, 'one');
      await fslatch.writeFileLocked(file, 'two', { inPlace: true });
      await require('node:stream/promises').pipeline(['a'], fslatch.createLockedWriteStream(file));
      await fslatch.updateFileLocked(file, (old) => `${old}b`);
      await fslatch.appendFileLocked(file, 'c');
      await fslatch.renameLocked(file, `${file}2`);
      const text = await fslatch.readFileLocked(`${file}2`, 'utf8');
      await fslatch.removeLocked(`${file}2`);
      return text;
    }, `${folder}/file`);
    expect(text).toBe('abc');
    // FUSE keeps a file that was removed while open as `.fuse_hidden…` until its daemon hears of the close, and close()
    // does not wait for that. A descriptor that we leaked would keep it there for good.
    await expect.poll(() => fs.readdirSync(backing), { timeout: 10_000 }).toEqual([]);
  });

  test.each([{}, { journal: true }, { watch: true }])('a store with %j', async (options) => {
    const { actor, folder, backing } = await setUp(engine);
    await actor.run(
      async ({ fslatch }, file, options) => {
        const store = await fslatch.openStore(file, { ...options, defaults: { count: 0 } });
        store.data.count++;
        await store.flush();
        await store.transaction((data) => data.count++);
        await store.transaction((data) => data.count++);
        await store.close();
      },
      `${folder}/file`,
      options,
    );
    expect(JSON.parse(fs.readFileSync(`${backing}/file`, 'utf8'))).toEqual({ count: 3 });
  });
});
