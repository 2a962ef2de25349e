import { AsyncLocalStorage } from 'node:async_hooks';
import { getEventListeners } from 'node:events';
import { setImmediate as turn } from 'node:timers/promises';
import { Mutex, RWMutex, Semaphore } from 'fslatch/mutex';
import { describe, expect, test } from 'vitest';
import { mustBlock, spawnActor } from '../support/index.ts';

const face = (lock, names, extra) => {
  const [acquire, tryAcquire, run] = names.map((name) => lock[name].bind(lock));
  const merged = (wait) =>
    extra && (wait === undefined || wait?.constructor === Object) ? { ...extra, ...wait } : wait;
  return {
    acquire: (wait) => acquire(merged(wait)),
    tryAcquire: () => tryAcquire(extra),
    run: (fn, wait) => run(fn, merged(wait)),
  };
};

describe.each([
  ['Mutex', () => face(new Mutex(), ['acquire', 'tryAcquire', 'runExclusive'])],
  ['the writers of RWMutex', () => face(new RWMutex(), ['acquireWrite', 'tryAcquireWrite', 'runWrite'])],
  ['Semaphore(1)', () => face(new Semaphore(1), ['acquire', 'tryAcquire', 'run'])],
  ['2 of Semaphore(3)', () => face(new Semaphore(3), ['acquire', 'tryAcquire', 'run'], { weight: 2 })],
])('%s', (_, make) => {
  test('runs tasks one at a time, in call order, whichever way they asked', async () => {
    const lock = make();
    const log = [];
    const work = async (id) => {
      log.push(id);
      await turn();
      log.push(id);
    };
    const byHand = (id) => lock.acquire().then((release) => work(id).then(release));
    await Promise.all([0, 1, 2, 3].map((id) => (id % 2 ? byHand(id) : lock.run(() => work(id)))));
    expect(log).toEqual([0, 0, 1, 1, 2, 2, 3, 3]);
  });

  test('passes on the outcome of a task, and is free by then', async () => {
    const lock = make();
    const error = new Error('failed');
    const fail = () => {
      throw error;
    };
    // biome-ignore lint/suspicious/noThenProperty: a thenable that settles twice must not release twice
    const thenable = { then: (resolve) => [resolve(1), resolve(2)] };
    for (const fn of [() => 1, async () => 1, () => thenable, fail, async () => fail()]) {
      expect([1, error]).toContain(await lock.run(fn).catch((thrown) => thrown));
      const release = lock.tryAcquire();
      expect(lock.tryAcquire()).toBeNull();
      release();
    }
  });

  test("a second release does not free the next holder's lock", async () => {
    const lock = make();
    const first = await lock.acquire();
    await mustBlock(lock.acquire(), first, 5);
    first();
    first[Symbol.dispose]();
    expect(lock.tryAcquire()).toBeNull();
  });

  test('a release is disposable', async () => {
    const lock = make();
    (await lock.acquire())[Symbol.dispose]();
    expect(lock.tryAcquire()).toBeTypeOf('function');
  });

  test('a waiter that times out or is aborted leaves, and its task never runs', async () => {
    const lock = make();
    const release = lock.tryAcquire();
    const controller = new AbortController();
    const ran = [];
    const ended = [{ timeout: 0 }, { timeout: 1 }, { signal: controller.signal }].map((wait) =>
      lock.run(() => ran.push(wait), wait).catch((error) => error.code ?? error),
    );
    const last = lock.run(() => ran.push('last'));
    controller.abort('enough');
    expect(await Promise.all(ended)).toEqual(['ETIMEDOUT', 'ETIMEDOUT', 'enough']);
    await mustBlock(last, release, 5);
    expect(ran).toEqual(['last']);
  });

  test('a signal that has aborted is refused even by a free lock', async () => {
    const lock = make();
    await expect(lock.acquire({ signal: AbortSignal.abort('no') })).rejects.toBe('no');
    await expect(lock.run(() => {}, { signal: AbortSignal.abort('no') })).rejects.toBe('no');
    expect(lock.tryAcquire()).not.toBeNull();
  });

  test('neither a timeout nor an abort takes the lock from a running task', async () => {
    const lock = make();
    const release = lock.tryAcquire();
    const controller = new AbortController();
    const running = lock.run(
      async () => {
        expect(getEventListeners(controller.signal, 'abort')).toEqual([]);
        controller.abort();
        return await lock.acquire({ timeout: 20 }).catch((error) => error.code);
      },
      { timeout: 1, signal: controller.signal },
    );
    release();
    expect(await running).toBe('ETIMEDOUT');
  });

  test('a task runs in the async context of its caller', async () => {
    const lock = make();
    const storage = new AsyncLocalStorage();
    const seen = [1, 2, 3].map((id) => storage.run(id, () => lock.run(async () => storage.getStore())));
    expect(await Promise.all(seen)).toEqual([1, 2, 3]);
  });

  test('a wrong argument is a rejection that names it, and takes nothing', async () => {
    const lock = make();
    await expect(lock.run('task')).rejects.toThrow(/"fn" must be a function/);
    await expect(lock.acquire(100)).rejects.toThrow(/"options" must be an object/);
    await expect(lock.acquire({ timeout: -1 })).rejects.toThrow(RangeError);
    await expect(lock.run(() => {}, { signal: {} })).rejects.toThrow(/"signal"/);
    expect(lock.tryAcquire()).not.toBeNull();
  });
});

test('Mutex.locked says whether it is held', () => {
  const mutex = new Mutex();
  const release = mutex.tryAcquire();
  expect(mutex.locked).toBe(true);
  release();
  expect(mutex.locked).toBe(false);
});

test('a long queue, half of it aborted, overflows no stack and keeps its order', async () => {
  const mutex = new Mutex();
  const controller = new AbortController();
  const ran = [];
  const release = mutex.tryAcquire();
  const tasks = Array.from({ length: 50_000 }, (_, id) =>
    mutex.runExclusive(() => ran.push(id), id % 2 ? controller : undefined).catch(() => {}),
  );
  controller.abort();
  release();
  await Promise.all(tasks);
  expect([ran.length, ran.every((id, index) => id === 2 * index)]).toEqual([25_000, true]);
});

test('the failure of a task that nobody awaits is still an unhandled rejection', async () => {
  const actor = await spawnActor();
  const seen = actor.run(({ require }) => {
    new (require('fslatch/mutex').Mutex)().runExclusive(() => Promise.reject('lost'));
    return new Promise((resolve) => process.once('unhandledRejection', resolve));
  });
  expect(await seen).toBe('lost');
});

describe('RWMutex', () => {
  test('adjacent readers go in together, and none passes a writer', async () => {
    const lock = new RWMutex();
    const inside = new Set();
    const seen = [];
    const work = async (id) => {
      inside.add(id);
      await turn();
      seen.push([...inside].join(' '));
      await turn();
      inside.delete(id);
    };
    const ids = ['r1', 'r2', 'w3', 'r4', 'r5', 'w6'];
    await Promise.all(ids.map((id) => lock[id[0] === 'r' ? 'runRead' : 'runWrite'](() => work(id))));
    expect(seen).toEqual(['r1 r2', 'r1 r2', 'w3', 'r4 r5', 'r4 r5', 'w6']);
  });

  test('readers move up when the writer before them leaves the queue', async () => {
    const lock = new RWMutex();
    const controller = new AbortController();
    await lock.acquireRead();
    lock.acquireWrite(controller).catch(() => {});
    expect(lock.tryAcquireRead()).toBeNull();
    await mustBlock(lock.acquireRead(), () => controller.abort(), 5);
    expect(lock.tryAcquireWrite()).toBeNull();
  });

  test('one abort ends all its waits, even those that the first to leave would let in', async () => {
    const lock = new RWMutex();
    const controller = new AbortController();
    lock.tryAcquireRead();
    const waits = Promise.allSettled([lock.acquireWrite(controller), lock.acquireRead(controller)]);
    controller.abort();
    expect((await waits).map(({ status }) => status)).toEqual(['rejected', 'rejected']);
  });
});

describe('Semaphore', () => {
  test('a light task waits behind a heavy one, and moves up when that times out', async () => {
    const semaphore = new Semaphore(5);
    await semaphore.acquire({ weight: 3 });
    const heavy = semaphore.acquire({ weight: 4, timeout: 1 });
    const light = semaphore.acquire();
    expect([semaphore.available, semaphore.tryAcquire()]).toEqual([2, null]);
    await expect(heavy).rejects.toMatchObject({ code: 'ETIMEDOUT' });
    await light;
    expect(semaphore.available).toBe(1);
  });

  test.each([0, -1, 1.5, 4, NaN, '1'])('refuses the weight %s of 3 permits', async (weight) => {
    const semaphore = new Semaphore(3);
    await expect(semaphore.acquire({ weight })).rejects.toThrow(/"weight"/);
    expect(() => semaphore.tryAcquire({ weight })).toThrow(/"weight"/);
  });

  test.each([0, 1.5, Infinity, undefined])('refuses %s permits', (permits) => {
    expect(() => new Semaphore(permits)).toThrow(/"permits"/);
  });
});
