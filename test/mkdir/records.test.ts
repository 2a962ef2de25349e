import fs from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { askStartTime } from '../../lib/mkdir/pid-reuse.ts';
import { conflicts, formatRanges, parseRanges, without } from '../../lib/mkdir/ranges.ts';
import { formatRecord, parseRecord, RECORD_BYTES } from '../../lib/mkdir/record.ts';
import { runAsync, runSync } from '../../lib/steps/index.ts';
import { ENGINES, forgeIdentity, setUp, works } from '../path/support.ts';

const seeded = { seed: 20, numRuns: 500 };
const record = formatRecord('X', { reason: 'a reason', stale: 10_000 });

/** The record with some bytes changed, and perhaps cut short. */
const damaged = fc
  .tuple(
    fc.array(fc.tuple(fc.nat(200), fc.nat(255)), { maxLength: 4 }),
    fc.oneof(fc.constant(RECORD_BYTES), fc.nat(200)),
  )
  .map(([changes, length]) => {
    const bytes = Buffer.from(record, 'latin1');
    for (const [at, value] of changes) bytes[at] = value;
    return bytes.toString('latin1', 0, length);
  });

test('a record has a fixed size and keeps the start of any reason', () => {
  const property = fc.property(fc.string({ unit: 'binary', size: 'large' }), (reason) => {
    const text = formatRecord('S', { reason, stale: Infinity });
    const { state, holder } = parseRecord(text);
    expect([Buffer.byteLength(text), state, holder.pid]).toEqual([RECORD_BYTES, 'S', process.pid]);
    expect(reason.startsWith(holder.reason) && holder.reason.length >= Math.min(reason.length, 80)).toBe(true);
  });
  fc.assert(property, seeded);
});

test('a damaged record is refused or whole', () => {
  const property = fc.property(damaged, (text) => {
    const parsed = parseRecord(text);
    if (parsed) expect([parsed.who.pid > 0, typeof parsed.holder.since.toISOString()]).toEqual([true, 'string']);
  });
  fc.assert(property, { ...seeded, numRuns: 3000 });
});

test.each(ENGINES)(
  '%s: a damaged lock file is taken, respected or refused, and changed only if taken',
  async (engine) => {
    const { file, actors } = await setUp(engine);
    const outcomes = await actors[0].run(
      ({ fslatch, fs }, file, texts) =>
        texts.map((text) => {
          fs.writeFileSync(`${file}.lock`, text, 'latin1');
          let outcome = 'taken';
          try {
            fslatch.inspectLockSync(file);
            fslatch.acquireLockSync(file, { timeout: 0 }).releaseSync();
          } catch (error) {
            outcome = error.code;
          }
          const left = fs.existsSync(`${file}.lock`) ? fs.readFileSync(`${file}.lock`, 'latin1') : undefined;
          const isOurs = text === '' || text.startsWith('fslatch 1 ');
          return `${isOurs ? 'ours' : 'foreign'} ${outcome} ${left === undefined ? 'removed' : left === text ? 'kept' : 'changed'}`;
        }),
      file,
      fc.sample(damaged, seeded),
    );
    // The records name this process, which lives. Only the kernel can tell that it holds nothing.
    const respected = engine === 'js' ? ['ours ETIMEDOUT kept'] : [];
    expect([...new Set(outcomes)].sort()).toEqual(['foreign EFOREIGNLOCK kept', ...respected, 'ours taken removed']);
  },
);

test('lists of ranges agree with a byte-by-byte model, and a torn list is noticed', () => {
  const range = fc
    .tuple(fc.nat(20), fc.nat(8), fc.boolean())
    .map(([start, length, shared]) => ({ start, end: length ? start + length : Infinity, shared }));
  const property = fc.property(fc.array(fc.tuple(range, fc.boolean())), (operations) => {
    let held = [];
    const model = Array(32).fill(undefined);
    for (const [each, isLock] of operations) {
      held = [...without(held, each), ...(isLock ? [each] : [])];
      model.fill(isLock ? each.shared : undefined, each.start, each.end);
    }
    const line = formatRanges(held);
    const read = parseRanges(`${line}leftover of a longer line\n`);
    for (const [start, mode] of model.entries()) {
      const refuses = [true, false].map((shared) => conflicts(read, { start, end: start + 1, shared }));
      expect(refuses).toEqual([mode === false, mode !== undefined]);
    }
    expect(parseRanges(line.replace('[', '[[0,1,true],'))).toBeUndefined();
  });
  fc.assert(property, { ...seeded, numRuns: 200 });
});

test.runIf(works('ps', '-p', String(process.pid)))('the start of a process can be had without /proc', async () => {
  for (const run of [runSync, runAsync]) {
    expect(Math.abs((await run(askStartTime(process.pid))) - performance.timeOrigin)).toBeLessThan(60_000);
  }
  expect(runSync(askStartTime(2 ** 31 - 2))).toBeNaN();
});

test.runIf(fs.existsSync('/proc/self'))(
  'without /proc, a stalled holder is kept, and a reused PID recovered from',
  async () => {
    const { file, actors } = await setUp('js', 'js');
    const [holder, other] = actors;
    const take = (actor, timeout) =>
      actor.run(
        ({ fslatch, state }, file, timeout) => {
          Object.defineProperty(process, 'platform', { value: 'darwin' });
          state.lock = fslatch.acquireLockSync(file, { stale: 100, timeout });
          return state.lock.recovered;
        },
        file,
        timeout,
      );
    await take(holder, 0);
    await holder.stop();
    await expect(take(other, 500)).rejects.toMatchObject({ code: 'ETIMEDOUT' });
    forgeIdentity(file, { start: Date.now() - 3_600_000 });
    expect(await take(other, 100_000)).toBe(true);
  },
);
