import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { describe, expect, onTestFinished, test } from 'vitest';
import { owners } from '../fd/support.ts';
import { mustBlock } from '../support/index.ts';

const works = (command, ...args) => spawnSync(command, args).status === 0;

/** Starts a program that prints a line once it has its lock, and holds it until its input ends. */
async function outsider(command, ...args) {
  const child = spawn(command, args, { stdio: ['pipe', 'pipe', 'inherit'] });
  const release = () => void child.stdin.end();
  onTestFinished(release);
  await once(child.stdout, 'data');
  return release;
}

const LOCKF = `
import fcntl, sys
file = open(sys.argv[1], 'r+')
fcntl.lockf(file, getattr(fcntl, sys.argv[2]) | fcntl.LOCK_NB, int(sys.argv[4]), int(sys.argv[3]))
print('locked', flush=True)
sys.stdin.read()`;

describe.skipIf(!works('python3', '-c', 'import fcntl'))("Python's fcntl.lockf", () => {
  const FAR = 2 ** 33;

  test('sees our ranges', async () => {
    const all = await owners(1, { engine: 'native' });
    const gets = (mode, offset) => works('python3', '-c', LOCKF, all.file, mode, `${offset}`, '1');
    await all[0].tryLock(FAR, 10, { shared: true });
    expect([gets('LOCK_EX', FAR + 9), gets('LOCK_SH', FAR + 9), gets('LOCK_EX', FAR + 10)]).toEqual([
      false,
      true,
      true,
    ]);
  });

  test('is seen by us', async () => {
    const all = await owners(1, { engine: 'native' });
    const release = await outsider('python3', '-c', LOCKF, all.file, 'LOCK_EX', `${FAR}`, '10');
    expect([await all[0].sees(FAR + 9, 1), await all[0].sees(FAR + 10, 1)]).toEqual(['exclusive', 'nothing']);
    await mustBlock(all[0].waitForLock(), release);
  });
});

describe.skipIf(!works('flock', '--version'))('flock(1)', () => {
  test('sees our flock, and not our ranges', async () => {
    const all = await owners(1, { engine: 'native' });
    const gets = () => ['-x', '-s'].map((mode) => works('flock', '-n', mode, all.file, 'true'));
    await all[0].tryLock();
    expect(gets()).toEqual([true, true]);
    await all[0].tryLock({ kind: 'flock' });
    expect(gets()).toEqual([false, false]);
    await all[0].downgradeLock({ kind: 'flock' });
    expect(gets()).toEqual([false, true]);
  });

  test('is seen by us', async () => {
    const all = await owners(1, { engine: 'native' });
    const release = await outsider('flock', '-s', all.file, 'sh', '-c', 'echo locked; cat');
    expect(await all[0].sees(0, 0, 'flock')).toBe('shared');
    await mustBlock(all[0].waitForLock({ kind: 'flock' }), release);
  });
});
