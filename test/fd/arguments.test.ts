import { describe, expect, test } from 'vitest';
import { spawnActor } from '../support/index.ts';
import { openIn, owners, scratchFile } from './support.ts';

const LOCK_CALLS = [
  'tryLock',
  'unlock',
  'tryUpgradeLock',
  'downgradeLock',
  'waitForLockSync',
  'waitForUpgradeLockSync',
];
const ASYNC_LOCK_CALLS = ['waitForLock', 'waitForUpgradeLock'];

// As source text, because JSON has no NaN or BigInt.
const BAD_LOCK_ARGUMENTS = {
  '': 'TypeError: "fd"',
  '"3"': 'TypeError: "fd"',
  null: 'TypeError: "fd"',
  '-1': 'RangeError: "fd"',
  '1.5': 'RangeError: "fd"',
  '2 ** 32 + fd': 'RangeError: "fd"',
  'fd, -1': 'RangeError: "offset"',
  'fd, NaN': 'RangeError: "offset"',
  'fd, 2 ** 53': 'RangeError: "offset"',
  'fd, 1n': 'TypeError: "offset"',
  'fd, null': 'TypeError: "offset"',
  'fd, {}, 1': 'TypeError: "offset"',
  'fd, 0, -1': 'RangeError: "length"',
  'fd, 0, 0.5': 'RangeError: "length"',
  'fd, 0, Infinity': 'RangeError: "length"',
  'fd, 0, "1"': 'TypeError: "length"',
  'fd, 2 ** 52, 2 ** 52': 'RangeError: "offset + length"',
  'fd, 0, 0, true': 'TypeError: "options"',
  'fd, { shared: 1 }': 'TypeError: "shared"',
  'fd, { shared: true, exclusive: true }': 'RangeError: "exclusive"',
  'fd, { kind: "posix" }': 'RangeError: "kind"',
  'fd, 0, 5, { kind: "flock" }': 'RangeError: "length"',
};

/** How a call fails. An async form must reject, and a Sync form must throw. */
async function failure({ fslatch }, name, fd, args) {
  const call = () => new Function('call', 'fd', `return call(${args})`)(fslatch[name], fd);
  if (/^(waitFor\w*Lock|punchHole|sparse)$/.test(name)) return call().then(() => 'accepted', String);
  try {
    call();
    return 'accepted';
  } catch (error) {
    return String(error);
  }
}

describe.each(['native', 'js'])('bad input, %s engine', (engine) => {
  test('a wrong argument is named, and takes no lock', async () => {
    const [{ actor, fd }, other] = await owners(2, { engine });
    for (const name of [...LOCK_CALLS, ...ASYNC_LOCK_CALLS]) {
      for (const [args, start] of Object.entries(BAD_LOCK_ARGUMENTS)) {
        expect(await actor.run(failure, name, fd, args), `${name}(${args})`).toContain(start);
      }
    }
    for (const name of ['waitForLock', 'waitForLockSync']) {
      expect(await actor.run(failure, name, fd, 'fd, { timeout: -1 }')).toContain('RangeError: "timeout"');
      expect(await actor.run(failure, name, fd, 'fd, { signal: {} }')).toContain('TypeError: "signal"');
    }
    for (const name of ['punchHole', 'punchHoleSync']) {
      expect(await actor.run(failure, name, fd, 'fd, 0')).toContain('TypeError: "length"');
      expect(await actor.run(failure, name, fd, 'fd, -1, 1')).toContain('RangeError: "offset"');
    }
    expect(await other.sees()).toBe('nothing');
  });

  test('a descriptor that is not open is an error, never a busy lock', async () => {
    const actor = await spawnActor({ engine });
    for (const name of [...LOCK_CALLS, ...ASYNC_LOCK_CALLS, 'punchHole', 'punchHoleSync', 'sparse', 'sparseSync']) {
      expect(await actor.run(failure, name, 987, 'fd, 0, 1'), name).toContain('EBADF: bad file descriptor');
    }
  });

  test.skipIf(process.platform === 'win32')('a descriptor that is open the wrong way says so', async () => {
    const actor = await spawnActor({ engine });
    const file = scratchFile('text');
    const [reader, writer] = [await openIn(actor, file, 'r'), await openIn(actor, file, 'a')];
    for (const name of ['tryLock', 'waitForLock']) {
      await expect(reader[name]()).rejects.toThrow(/EBADF.*exclusive lock needs a descriptor.* open for writing/);
      await expect(writer[name]({ shared: true })).rejects.toThrow(/EBADF.*shared lock needs.* open for reading/);
    }
    await expect(reader.punchHole(0, 2)).rejects.toMatchObject({ code: 'EBADF' });
    expect(await reader.tryLock({ kind: 'flock' })).toBe(true);
  });
});
