import { describe, expect, test } from 'vitest';
import { mustBlock } from '../support/index.ts';
import { openIn, owners, scratchFile } from './support.ts';

/** Starts a wait that `state.abort()` ends. Resolves once it is pending; `state.outcome` is how it ended. */
const startWait = ({ actor, fd }, name = 'waitForLock', offset = 0, length = 0, options = {}) =>
  actor.run(
    ({ fslatch, state }, name, fd, offset, length, options) => {
      const controller = new AbortController();
      state.abort = () => controller.abort('enough');
      state.outcome = fslatch[name](fd, offset, length, { ...options, signal: controller.signal }).then(
        () => 'granted',
        (error) => error.code ?? error,
      );
    },
    name,
    fd,
    offset,
    length,
    options,
  );
const outcome = ({ actor }) => actor.run(({ state }) => state.outcome);

describe.each(['native', 'js'])('ending a wait, %s engine', (engine) => {
  test.each(['range', 'flock'])('a %s wait that timed out or was aborted never takes the lock', async (kind) => {
    const [holder, waiter] = await owners(2, { engine });
    await holder.tryLock({ kind });
    for (const wait of ['waitForLock', 'waitForLockSync']) {
      for (const timeout of [0, 20]) {
        await expect(waiter[wait]({ kind, timeout })).rejects.toThrow(/^ETIMEDOUT: descriptor \d+ did not get an excl/);
      }
    }
    await startWait(waiter, 'waitForLock', 0, 0, { kind });
    expect(await mustBlock(outcome(waiter), () => waiter.actor.run(({ state }) => state.abort()))).toBe('enough');
    await holder.unlock({ kind });
    await new Promise((resolve) => setTimeout(resolve, 100));
    expect(await holder.sees(0, 0, kind)).toBe('nothing');
    expect(await waiter.actor.finish()).toEqual({ code: 0, signal: null });
  });

  test('a signal that has aborted already refuses even a free lock', async () => {
    const [owner, other] = await owners(2, { engine });
    for (const name of ['waitForLock', 'waitForLockSync']) {
      const call = ({ fslatch }, name, fd) => fslatch[name](fd, { signal: AbortSignal.abort(new Error('too late')) });
      await expect(owner.actor.run(call, name, owner.fd)).rejects.toThrow('too late');
    }
    expect(await other.sees()).toBe('nothing');
  });

  test.each([
    ['waitForLock', 'nothing'],
    ['waitForUpgradeLock', 'shared'],
  ])('an abort of %s just after the lock came free leaves %s held', async (name, left) => {
    const all = await owners(1, { engine });
    const [waiter] = all;
    const holder = await openIn(waiter.actor, all.file);
    await holder.tryLock({ shared: left === 'shared' });
    if (left === 'shared') await waiter.tryLock({ shared: true });
    await startWait(waiter, name);
    await waiter.actor.run(({ fslatch, state }, fd) => {
      fslatch.unlock(fd);
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 100);
      state.abort();
    }, holder.fd);
    expect(await outcome(waiter)).toBe('enough');
    expect(await holder.sees()).toBe(left);
  });

  test('a Sync wait is not stuck behind an async wait of its own thread', async () => {
    const all = await owners(2, { engine });
    const [holder, first] = all;
    const second = await openIn(first.actor, all.file);
    await holder.tryLock();
    await startWait(first);
    await mustBlock(second.waitForLockSync(), holder.unlock);
    expect(await mustBlock(outcome(first), second.unlock)).toBe('granted');
    expect(await holder.sees()).toBe('exclusive');
  });

  test.each(['another file', 'the same file'])('a closed wait never locks %s under its old number', async (which) => {
    const all = await owners(2, { engine });
    const [holder, waiter] = all;
    const next = which === 'the same file' ? all.file : scratchFile();
    await holder.tryLock();
    await startWait(waiter);
    await waiter.actor.run(
      ({ fs }, fd, next) => {
        fs.closeSync(fd);
        for (let tries = 0; fs.openSync(next, 'r+') !== fd; tries++) if (tries > 100) throw new Error('not reused');
      },
      waiter.fd,
      next,
    );
    await holder.unlock();
    // Without the kernel, a file that was opened again under the same number looks like the one that was closed.
    if (engine === 'js' && next === all.file) return expect(await outcome(waiter)).toBe('granted');
    expect(await outcome(waiter)).toBe('EBADF');
    expect(await holder.sees()).toBe('nothing');
    expect(await (await openIn(holder.actor, next)).sees()).toBe('nothing');
  });

  test('closing a descriptor during a wait frees the locks it had', async () => {
    const [holder, waiter] = await owners(2, { engine });
    await holder.tryLock({ shared: true });
    await waiter.tryLock({ shared: true });
    await startWait(waiter, 'waitForUpgradeLock');
    await waiter.close();
    expect(await outcome(waiter)).toBe('EBADF');
    await holder.waitForUpgradeLock();
  });

  test.each(['waitForLock', 'waitForLockSync'])('a Worker in %s can be terminated', async (name) => {
    const all = await owners(1, { engine });
    const [holder] = all;
    await holder.tryLock();
    const worker = await holder.actor.worker();
    // The descriptor is the main thread's, so that it outlives the Worker.
    const { fd } = await openIn(holder.actor, all.file);
    // Loading the package must not use up the moment in which the wait begins.
    await worker.run(({ fslatch }) => fslatch.engine);
    const wait = worker.run(({ fslatch }, name, fd) => fslatch[name](fd), name, fd);
    await expect(mustBlock(wait, worker.terminate)).rejects.toMatchObject({ code: 'EACTORGONE' });
    await holder.unlock();
    await new Promise((resolve) => setTimeout(resolve, 100));
    expect(await holder.sees()).toBe('nothing');
  });

  test('a wait keeps the process alive, but process.exit() does not wait for it', async () => {
    const all = await owners(3, { engine });
    const [holder, exiting, staying] = all;
    await holder.tryLock();
    await startWait(exiting);
    const inWorker = await openIn(await exiting.actor.worker(), all.file);
    await mustBlock(
      Promise.race([inWorker.waitForLockSync().catch(() => {}), outcome(exiting).catch(() => {})]),
      () => {
        exiting.actor.run(() => process.exit(7));
      },
    );
    expect(await exiting.actor.exited).toEqual({ code: 7, signal: null });
    await startWait(staying);
    expect(await mustBlock(staying.actor.finish(), holder.unlock, 300)).toEqual({ code: 0, signal: null });
  });
});
