import { createRequire } from 'node:module';
import { setImmediate as turn } from 'node:timers/promises';
import { Mutex, MutexRW } from 'fslatch/compat/mutex-ts';
import { expect, test } from 'vitest';
import { mustBlock } from '../support/index.ts';

test('require gives the same two classes', () => {
  expect({ ...createRequire(import.meta.url)('fslatch/compat/mutex-ts') }).toEqual({ Mutex, MutexRW });
});

test('obtain is first in, first out, and a second release frees nobody else', async () => {
  const mutex = new Mutex();
  const first = await mutex.obtain();
  const [second, third] = [mutex.obtain(), mutex.obtain()];
  const release = await mustBlock(second, first, 5);
  first();
  await mustBlock(third, release, 5);
});

test('bypass takes nothing and releases nothing', async () => {
  const mutex = new Mutex();
  await mutex.obtain(true);
  const release = await mutex.obtain();
  (await mutex.obtain(true))();
  (await mutex.lock(true))[Symbol.dispose]();
  await mustBlock(mutex.obtain(), release, 5);
});

test.each([
  [Mutex, 'lock', 'obtain'],
  [Mutex, 'obtain', 'lock'],
  [MutexRW, 'lockRO', 'obtainRW'],
  [MutexRW, 'lockRW', 'obtainRO'],
  [MutexRW, 'obtainRO', 'lockRW'],
  [MutexRW, 'obtainRW', 'lockRW'],
])('what %o.%s gives is disposable, and keeps %s out until then', async (Class, take, rival) => {
  const mutex = new Class();
  const held = await mutex[take]();
  await mustBlock(mutex[rival](), () => held[Symbol.dispose](), 5);
});

test('a nested read passes a waiting writer, which waits for both', async () => {
  const mutex = new MutexRW();
  const outer = await mutex.obtainRO();
  const writing = mutex.obtainRW();
  const inner = await mutex.obtainRO();
  inner();
  inner();
  await mustBlock(writing, outer, 5);
});

test.each([
  ['RWR', 'R1 R3 W2'],
  ['RWWR', 'R1 R4 W2 W3'],
  ['WRW', 'W1 R2 W3'],
  ['WWR', 'W1 W2 R3'],
  ['WRWRW', 'W1 R2 R4 W3 W5'],
])('arrivals %s are granted as %s', async (arrivals, order) => {
  const mutex = new MutexRW();
  const granted = [];
  const done = [...arrivals].map(async (kind, index) => {
    const release = await (kind === 'R' ? mutex.obtainRO() : mutex.obtainRW());
    granted.push(kind + (index + 1));
    await turn();
    release();
  });
  await Promise.all(done);
  expect(granted.join(' ')).toBe(order);
});
