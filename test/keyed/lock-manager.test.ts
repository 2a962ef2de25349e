import fc from 'fast-check';
import { LockManager } from 'fslatch';
import { describe, expect, test, vi } from 'vitest';
import { spawnActor } from '../support/index.ts';

const never = () => expect.unreachable('the callback ran');

test.each([
  [[], 'TypeError', /"callback"/],
  [['a'], 'TypeError', /"callback"/],
  [['a', {}], 'TypeError', /"callback"/],
  [['a', {}, 'callback'], 'TypeError', /"callback"/],
  [[undefined, never], 'TypeError', /"name"/],
  [[{}, never], 'TypeError', /"name"/],
  [[['a', null], never], 'TypeError', /"name"/],
  [[[], never], 'RangeError', /"name"/],
  [['a', 'shared', never], 'TypeError', /"options"/],
  [['a', { mode: 'read' }, never], 'TypeError', /"mode"/],
  [['a', { mode: null }, never], 'TypeError', /"mode"/],
  [['a', { signal: {} }, never], 'TypeError', /"signal"/],
  [['a', { timeout: -1 }, never], 'RangeError', /"timeout"/],
  [['a', { maxPending: 0.5 }, never], 'RangeError', /"maxPending"/],
  [['-a', never], 'NotSupportedError', /reserved/],
  [[['a', '-b'], never], 'NotSupportedError', /reserved/],
  [['a', { steal: true }, never], 'NotSupportedError', /"steal"/],
  [['a', { ifAvailable: true, signal: new AbortController().signal }, never], 'NotSupportedError', /together/],
])('request(...%j) rejects with a %s', async (args, name, message) => {
  const locks = new LockManager();
  const error = await locks.request(...args).catch((thrown) => thrown);
  expect([error.name, error.message]).toEqual([name, expect.stringMatching(message)]);
  expect(error instanceof DOMException).toBe(name === 'NotSupportedError');
  expect(await locks.query()).toEqual({ held: [], pending: [] });
});

test.each([
  [null, /"options"/],
  [{ timeout: '1' }, /"timeout"/],
  [{ maxPending: -1 }, /"maxPending"/],
  [{ backend: {} }, /"backend"/],
  [{ backend: { acquire() {} }, directory: 'locks' }, /"directory"/],
  [{ directory: '' }, /"directory"/],
  [{ directory: 1 }, /"directory"/],
])('new LockManager(%j) throws', (options, message) => {
  expect(() => new LockManager(options)).toThrow(message);
});

test('as in the standard, a number is a name, and steal: false is fine', async () => {
  const locks = new LockManager();
  const inner = () => locks.request('7', { ifAvailable: true }, (lock) => lock);
  expect(await locks.request(7, { steal: false }, async ({ name }) => [name, await inner()])).toEqual(['7', null]);
});

test('managers in memory share nothing', async () => {
  const [one, other] = [new LockManager(), new LockManager()];
  const ids = await one.request('a', () => other.request('a', () => Promise.all([one.query(), other.query()])));
  expect(ids[0].held[0].clientId).not.toBe(ids[1].held[0].clientId);
});

test('a million one-off names leave nothing in memory', async () => {
  const actor = await spawnActor({ nodeArguments: ['--expose-gc'] });
  const grown = await actor.run(async ({ fslatch, state }) => {
    const heap = () => globalThis.gc() ?? process.memoryUsage().heapUsed;
    state.locks = new fslatch.LockManager();
    const before = heap();
    for (let index = 0; index < 1_000_000; index++) await state.locks.request(`name-${index}`, () => {});
    return heap() - before;
  });
  expect(grown).toBeLessThan(2_000_000);
});

test('any mix of requests, limits and aborts ends, never overlaps, and leaves all free', async () => {
  const request = fc.record({
    names: fc.shuffledSubarray(['a', 'b', 'c'], { minLength: 1 }),
    mode: fc.constantFrom('exclusive', 'shared'),
    limit: fc.constantFrom('none', 'none', 'signal', 'ifAvailable', 'maxPending', 'timeout'),
    ticks: fc.nat(6),
  });
  const ticks = async (count) => {
    for (let tick = 0; tick < count; tick++) await null;
  };
  const property = fc.asyncProperty(fc.array(request, { maxLength: 25, size: 'max' }), fc.nat(40), async (plan, at) => {
    const locks = new LockManager();
    const controller = new AbortController();
    const limits = { signal: controller.signal, ifAvailable: true, maxPending: 1, timeout: 0 };
    const inside = new Set();
    const run = async (step) => {
      await ticks(step.ticks * 3);
      await locks.request(step.names, { mode: step.mode, [step.limit]: limits[step.limit] }, async (lock) => {
        if (!lock) return;
        const rivals = [...inside].filter((other) => other.names.some((name) => step.names.includes(name)));
        expect(rivals.filter((other) => other.mode === 'exclusive' || step.mode === 'exclusive')).toEqual([]);
        inside.add(lock);
        await ticks(step.ticks);
        inside.delete(lock);
      });
    };
    ticks(at).then(() => controller.abort({ code: 'stop' }));
    for (const { reason } of await Promise.allSettled(plan.map(run))) {
      if (reason && !['stop', 'EQUEUEFULL', 'ETIMEDOUT'].includes(reason.code)) throw reason;
    }
    expect(await locks.query()).toEqual({ held: [], pending: [] });
    expect(await locks.request(['a', 'b', 'c'], { ifAvailable: true }, Boolean)).toBe(true);
  });
  await fc.assert(property, { seed: 5, numRuns: 400 });
});

describe('a backend of your own', () => {
  test('gets sorted names and the terms, and lends the lock its token and signal', async () => {
    const grant = { release: vi.fn(), token: 7n, signal: new AbortController().signal };
    const acquire = vi.fn(async () => grant);
    const { signal } = new AbortController();
    const lock = await new LockManager({ backend: { acquire } }).request(['b', 'a', 'b'], { signal }, (held) => held);
    expect(acquire.mock.calls).toEqual([
      [['a', 'b'], { mode: 'exclusive', ifAvailable: false, signal, timeout: Infinity }],
    ]);
    expect([lock.token, lock.signal === grant.signal, grant.release.mock.calls.length]).toEqual([7n, true, 1]);
  });

  test("a failed release fails the request, but does not hide the callback's error", async () => {
    const locks = new LockManager({ backend: { acquire: async () => ({ release: () => Promise.reject('lost') }) } });
    await expect(locks.request('a', () => {})).rejects.toBe('lost');
    await expect(locks.request('a', () => Promise.reject('mine'))).rejects.toBe('mine');
  });

  test('a grant that comes after an abort is given back', async () => {
    const controller = new AbortController();
    const release = vi.fn();
    const locks = new LockManager({ backend: { acquire: async () => controller.abort('late') ?? { release } } });
    await expect(locks.request('a', controller, never)).rejects.toBe('late');
    expect(release).toHaveBeenCalledOnce();
  });

  test('no grant and no error never runs the callback unprotected', async () => {
    const locks = new LockManager({ backend: { acquire: async () => {} } });
    await expect(locks.request('a', never)).rejects.toThrow(/"backend" gave no grant/);
  });
});
