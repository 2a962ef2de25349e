import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { openIn, owners, scratchFile } from '../fd/support.ts';
import { spawnActor } from '../support/index.ts';

const native = { engine: 'native' };
const count = (pid, what) => fs.readdirSync(`/proc/${pid}/${what}`).length;
const sleepers = (file) => {
  const { ino } = fs.statSync(file);
  return fs.readFileSync('/proc/locks', 'utf8').match(new RegExp(`-> .*:${ino} `, 'g'))?.length ?? 0;
};
const eventually = (read) => expect.poll(read, { timeout: 100_000 });

/** How often the threads of a process have gone to sleep, which a poll would do again and again. */
const switches = (pid) =>
  fs
    .readdirSync(`/proc/${pid}/task`)
    .map((task) => /^voluntary_ctxt_switches:\s*(\d+)/m.exec(fs.readFileSync(`/proc/${pid}/task/${task}/status`))[1])
    .reduce((sum, each) => sum + Number(each), 0);

describe.skipIf(!fs.existsSync('/proc/locks'))('what waiting costs', () => {
  test('1,000 waits leave the pool free, sleep in the kernel, and give everything back', async () => {
    const all = await owners(1, native);
    const actor = await spawnActor({ ...native, env: { UV_THREADPOOL_SIZE: '1' } });
    await all[0].tryLock();
    const memory = () => actor.run(() => process.memoryUsage.rss());
    await actor.run(({ fslatch, fs }, file) => fslatch.engine && fs.promises.stat(file), all.file);
    const before = { memory: await memory(), fds: count(actor.pid, 'fd'), threads: count(actor.pid, 'task') };
    await actor.run(({ fslatch, fs, state }, file) => {
      state.controller = new AbortController();
      state.waits = Array.from({ length: 1000 }, (_, index) => {
        const fd = fs.openSync(file, 'r+');
        const wait = fslatch.waitForLock(fd, index, 1, index % 2 ? { signal: state.controller.signal } : {});
        return wait.finally(() => fs.closeSync(fd));
      });
    }, all.file);
    await eventually(() => sleepers(all.file)).toBe(1000);

    expect(await actor.run(({ fs }, file) => fs.promises.readFile(file, 'utf8'), scratchFile('text'))).toBe('text');
    // A sanitizer keeps memory of its own for each thread.
    if (!process.env.LD_PRELOAD) expect((await memory()) - before.memory).toBeLessThan(50e6);
    const switchesBefore = switches(actor.pid);
    await new Promise((resolve) => setTimeout(resolve, 500));
    expect(switches(actor.pid) - switchesBefore).toBeLessThan(250);

    await actor.run(({ state }) => {
      state.results = Promise.allSettled(state.waits);
      state.controller.abort();
    });
    await eventually(() => sleepers(all.file)).toBe(500);
    await all[0].unlock();
    const statuses = await actor.run(async ({ state }) => (await state.results).map(({ status }) => status));
    expect(statuses).toEqual(Array.from({ length: 1000 }, (_, index) => (index % 2 ? 'rejected' : 'fulfilled')));
    expect(count(actor.pid, 'fd')).toBe(before.fds);
    await eventually(() => count(actor.pid, 'task')).toBeLessThanOrEqual(before.threads + 4);
  });

  test('a wait can still be cancelled after the program has taken our signal', async () => {
    const all = await owners(2, native);
    const [holder, { actor, fd }] = all;
    await holder.tryLock();
    const caught = () => BigInt(`0x${/SigCgt:\s*(\w+)/.exec(fs.readFileSync(`/proc/${actor.pid}/status`, 'utf8'))[1]}`);
    const before = caught();
    await actor.run(({ fslatch, state }, fd) => {
      state.controller = new AbortController();
      fslatch.waitForLock(fd, { signal: state.controller.signal }).catch(() => {});
    }, fd);
    await eventually(() => sleepers(all.file)).toBe(1);
    const ours = (caught() ^ before).toString(2).length;
    await actor.run(({ state }, ours) => {
      // process.on knows no real-time signals by name.
      new (process.binding('signal_wrap').Signal)().start(ours);
      state.controller.abort();
    }, ours);
    expect(sleepers(all.file)).toBe(0);
  });

  test('the addon outlives a Worker that was its only user', async () => {
    const all = await owners(1, native);
    const actor = await spawnActor(native);
    for (let round = 0; round < 3; round++) {
      await all[0].waitForLock();
      const worker = await actor.worker();
      const waiting = (await openIn(worker, all.file)).waitForLock();
      await eventually(() => sleepers(all.file)).toBe(1);
      await all[0].unlock();
      await waiting;
      await worker.terminate();
      expect(fs.readFileSync(`/proc/${actor.pid}/maps`, 'utf8')).toMatch(/fslatch.*\.node/);
    }
    expect(await actor.finish()).toEqual({ code: 0, signal: null });
  });

  test('with no descriptor to spare, a wait fails with EMFILE', async () => {
    const all = await owners(1, native);
    await all[0].tryLock();
    const actor = await spawnActor({ ...native, prefix: ['sh', '-c', 'ulimit -n 100 && exec "$@"', 'sh'] });
    const wait = actor.run(({ fslatch, fs }, file) => {
      let fd;
      try {
        for (;;) fd = fs.openSync(file, 'r+');
      } catch {
        return fslatch.waitForLock(fd);
      }
    }, all.file);
    await expect(wait).rejects.toMatchObject({ code: 'EMFILE', errno: -24 });
  });
});

test('a Worker can be terminated at any moment, even while it loads the addon or is granted a lock', async () => {
  const actor = await spawnActor(native);
  await actor.run(async ({ fs, require }, file) => {
    const { once } = require('node:events');
    const { Worker } = require('node:worker_threads');
    const binary = require('node-gyp-build').resolve('.');
    const [one, two] = [fs.openSync(file, 'r+'), fs.openSync(file, 'r+')];
    const loading = `for (;;) process.dlopen({ exports: {} }, ${JSON.stringify(binary)});`;
    const locking = `(async () => { for (;;) for (const [holder, waiter] of [[${one}, ${two}], [${two}, ${one}]]) {
      const waiting = waitForLock(waiter); unlock(holder); await waiting; await punchHole(waiter, 0, 1); } })()`;
    for (let round = 0; round < 12; round++) {
      const source = `const { waitForLock, unlock, punchHole } = require(${JSON.stringify(require.resolve('fslatch'))});
        require('node:worker_threads').parentPort.postMessage('busy'); ${round % 2 ? loading : locking}`;
      const worker = new Worker(source, { eval: true });
      await once(worker, 'message');
      await new Promise((resolve) => setTimeout(resolve, round));
      await worker.terminate();
    }
  }, scratchFile('text'));
  expect([await actor.finish(), actor.output()]).toEqual([{ code: 0, signal: null }, '']);
});
