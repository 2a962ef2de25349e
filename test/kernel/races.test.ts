// The kernel grants a lock while JavaScript is busy, and JavaScript then does something else than claim it.
import { AsyncLocalStorage } from 'node:async_hooks';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import fc from 'fast-check';
import { tryLock, unlock, waitForLock, waitForLockSync, waitForUpgradeLock } from 'fslatch';
import { describe, expect, onTestFinished, test } from 'vitest';
import { scratchFile } from '../fd/support.ts';
import { mustBlock } from '../support/index.ts';

const require = createRequire(import.meta.url);
const { kernel } = require('../../dist/cjs/kernel/index.js');
const { Run, runAsync } = require('../../dist/cjs/steps/index.js');

const shared = { shared: true };

function descriptors(count) {
  const file = scratchFile();
  const fds = Array.from({ length: count }, () => fs.openSync(file, 'r+'));
  onTestFinished(() => {
    for (const fd of fds) fs.closeSync(fd);
  });
  return fds;
}

const isBlocked = (fd, offset, shared) => kernel.isBlocked(fd, { offset, length: 1, shared });

/** What other owners hold, a letter for each byte: exclusive, shared or nothing. */
const picture = (fd, bytes) =>
  Array.from({ length: bytes }, (_, at) => (isBlocked(fd, at, true) ? 'X' : isBlocked(fd, at, false) ? 's' : '.')).join(
    '',
  );

/** Blocks the event loop until a waiting thread has been granted this byte. */
function untilGranted(observer, offset) {
  const nap = new Int32Array(new SharedArrayBuffer(4));
  for (let naps = 0; !isBlocked(observer, offset, false); naps++) {
    if (naps > 100_000) throw new Error('the wait was never granted');
    Atomics.wait(nap, 0, 0, 0.2);
  }
}

function abortable(wait, fd, offset, length, options = {}) {
  const controller = new AbortController();
  const outcome = wait(fd, offset, length, { ...options, signal: controller.signal }).then(
    () => 'granted',
    (error) => error.code ?? error,
  );
  return { outcome, abort: () => controller.abort('aborted') };
}

describe.skipIf(!fs.existsSync('/proc/self/fdinfo'))('a grant that is not claimed', () => {
  test('is handed back exactly, whatever the descriptor held or did meanwhile', async () => {
    const [mine, other] = descriptors(2);
    const change = fc.record({
      offset: fc.nat(5),
      length: fc.integer({ min: 1, max: 2 }),
      mode: fc.constantFrom(...'Xs.'),
    });
    const changes = fc.array(change, { maxLength: 4 });
    const property = fc.asyncProperty(
      changes,
      changes,
      changes,
      fc.boolean(),
      async (before, asleep, granted, shared) => {
        const model = [...'........'];
        const apply = (list) => {
          for (const { offset, length, mode } of list) {
            if (mode === '.') unlock(mine, offset, length);
            else expect(tryLock(mine, offset, length, { shared: mode === 's' })).toBe(true);
            model.fill(mode, offset, offset + length);
          }
        };
        unlock(mine);
        tryLock(other, 7, 1);
        apply(before);
        const { outcome, abort } = abortable(waitForLock, mine, 1, 7, { shared });
        apply(asleep);
        unlock(other);
        untilGranted(other, 7);
        apply(granted);
        abort();
        expect(picture(other, 8)).toBe(model.join(''));
        expect(await outcome).toBe('aborted');
      },
    );
    await fc.assert(property, { seed: 2, numRuns: 150 });
  });

  test('stands if it let a reader into bytes that were exclusive', async () => {
    const [mine, other, reader] = descriptors(3);
    tryLock(mine, 0, 1);
    tryLock(other, 1, 1);
    const { outcome, abort } = abortable(waitForLock, mine, 0, 2, shared);
    unlock(other);
    untilGranted(other, 1);
    expect(tryLock(reader, 0, 1, shared)).toBe(true);
    abort();
    expect(await outcome).toBe('granted');
    expect(picture(reader, 3)).toBe('ss.');
  });

  test.each([
    [[0], '..XXXX'],
    [[1], 'XXXX..'],
    [[0, 1], '......'],
    [[1, 0], '......'],
  ])('does not harm an overlapping wait on the same descriptor: abort %j', async (aborted, left) => {
    const [mine, other] = descriptors(2);
    tryLock(other, 0, 1);
    tryLock(other, 5, 1);
    const waits = [abortable(waitForLock, mine, 0, 4)];
    unlock(other, 0, 1);
    untilGranted(other, 0);
    waits.push(abortable(waitForLock, mine, 2, 4));
    unlock(other);
    untilGranted(other, 5);
    for (const index of aborted) waits[index].abort();
    await Promise.all(waits.map(({ outcome }) => outcome));
    expect(picture(other, 6)).toBe(left);
  });

  test('is not reported once an unlock has undone it', async () => {
    const [mine, other] = descriptors(2);
    tryLock(other);
    const waiting = waitForLock(mine);
    unlock(other);
    untilGranted(other, 0);
    unlock(mine);
    expect(tryLock(other)).toBe(true);
    await mustBlock(waiting, () => unlock(other));
    expect(picture(other, 1)).toBe('X');
  });

  test('gives way to a Sync wait of the same thread', async () => {
    const [first, second] = descriptors(2);
    tryLock(second);
    const waiting = waitForLock(first);
    unlock(second);
    untilGranted(second, 0);
    waitForLockSync(second, { timeout: 20_000 });
    await mustBlock(waiting, () => unlock(second));
  });

  test('is gone by the time an interrupted run returns', () => {
    const [mine, other] = descriptors(2);
    tryLock(other);
    const ends = [];
    const end = (value) => ends.push(value);
    const run = new Run(kernel.wait(mine, { offset: 0, length: 1, shared: false }), { fs }, end, end);
    unlock(other);
    untilGranted(other, 0);
    run.interrupt('make way');
    expect([picture(other, 1), ends]).toEqual(['.', ['make way']]);
  });

  test('a flock upgrade says so if a writer took its shared lock', async () => {
    const [mine, other] = descriptors(2);
    const flock = { kind: 'flock' };
    for (const fd of [mine, other]) tryLock(fd, { ...flock, shared: true });
    const { outcome, abort } = abortable(waitForUpgradeLock, mine, 0, 0, flock);
    await expect
      .poll(() => fs.readFileSync(`/proc/self/fdinfo/${mine}`, 'utf8'), { timeout: 60_000 })
      .not.toMatch('FLOCK');
    // The sleeper is woken by the change, and either of the two may win.
    const taken = tryLock(other, flock);
    abort();
    expect(await outcome).toBe(taken ? 'ECOMPROMISED' : 'aborted');
  });
});

test("the steps after a wait run in their caller's async context", async () => {
  const [mine, other] = descriptors(2);
  const storage = new AsyncLocalStorage();
  function* steps() {
    yield* kernel.wait(mine, { offset: 0, length: 0, shared: false });
    return storage.getStore();
  }
  tryLock(other);
  const seen = storage.run('mine', () => runAsync(steps()));
  unlock(other);
  expect(await seen).toBe('mine');
});
