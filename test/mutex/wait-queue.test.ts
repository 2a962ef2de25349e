import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ALL, WaitQueue } from '../../lib/mutex/index.ts';

test('a grant is counted inside give, so nobody can slip in before the waiter wakes', async () => {
  const queue = new WaitQueue(1);
  expect(queue.tryTake(1)).toBe(true);
  const taken = queue.take(1);
  queue.give(1);
  expect([queue.available, queue.waiting, queue.tryTakeFirst(1)]).toEqual([0, 0, false]);
  await taken;
  queue.give(1);
  expect(queue.idle).toBe(true);
});

test('a reader that waits first for the rest of the capacity becomes the writer ahead of the queue', async () => {
  const queue = new WaitQueue(ALL);
  queue.tryTake(2);
  queue.take(ALL);
  const upgraded = queue.take(ALL - 1, undefined, { first: true });
  queue.give(1);
  await upgraded;
  expect([queue.available, queue.waiting]).toEqual([0, 1]);
});

test.each([0, 1])('a timeout of %i fails with the error of the caller', async (timeout) => {
  const queue = new WaitQueue(1);
  queue.tryTake(1);
  await expect(queue.take(1, { timeout }, { timedOut: () => 'late' })).rejects.toBe('late');
  expect(queue.waiting).toBe(0);
});

test('any run of joins, departures and gifts matches a plain array', () => {
  const step = fc.record({
    action: fc.constantFrom('join', 'join', 'first', 'dismiss', 'give'),
    weight: fc.integer({ min: 1, max: 4 }),
    pick: fc.nat(),
  });
  const property = fc.property(fc.array(step, { maxLength: 80, size: 'max' }), (steps) => {
    const queue = new WaitQueue(4);
    const granted = [];
    const model = { free: 4, line: [], holders: [], granted: [] };
    const everyone = [];
    for (const [id, { action, weight, pick }] of steps.entries()) {
      if (action === 'dismiss' && everyone.length > 0) {
        const waiter = everyone[pick % everyone.length];
        queue.dismiss(waiter, 'gone');
        model.line = model.line.filter((other) => other !== waiter);
      } else if (action === 'give' && model.holders.length > 0) {
        const [holder] = model.holders.splice(pick % model.holders.length, 1);
        queue.give(holder.weight);
        model.free += holder.weight;
      } else {
        const waiter = { id, weight, granted: () => granted.push(id), failed() {} };
        everyone.push(waiter);
        queue.join(waiter, undefined, action === 'first');
        model.line[action === 'first' ? 'unshift' : 'push'](waiter);
      }
      while (model.line[0]?.weight <= model.free) {
        const waiter = model.line.shift();
        model.free -= waiter.weight;
        model.holders.push(waiter);
        model.granted.push(waiter.id);
      }
      expect([granted, queue.available, queue.waiting]).toEqual([model.granted, model.free, model.line.length]);
    }
  });
  fc.assert(property, { seed: 5, numRuns: 150 });
});
