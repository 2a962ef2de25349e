import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { mustBlock, spawnActor } from '../support/index.ts';
import { acquire, ENGINES, forgeIdentity, isFree, PAIRS, release, setUp, works } from './support.ts';

const hasProc = fs.existsSync('/proc/thread-self');
const NEW_PIDS = ['unshare', '--pid', '--fork', '--kill-child', '--mount-proc'];
const NEW_HOST = ['unshare', '--uts', 'sh', '-c', 'hostname elsewhere && exec "$@"', 'sh'];
const hasNamespaces = works(...NEW_PIDS, 'true') && works(...NEW_HOST, 'true');
const outlast = (actor, file, stale) =>
  expect(acquire(actor, file, { stale, timeout: 3 * stale })).rejects.toMatchObject({ code: 'ETIMEDOUT' });

describe.runIf(hasProc).each(PAIRS)('held in %s, wanted in %s', (first, second) => {
  test('a holder that is stopped for three times `stale` keeps the lock', async () => {
    const { file, actors } = await setUp(first, second);
    const [holder, other] = actors;
    await acquire(holder, file, { stale: 150 });
    await holder.stop();
    await outlast(other, file, 150);
    holder.resume();
    await release(holder);
  });

  test.each(['another process', 'the contender itself'])('a leftover whose PID is now %s is recovered', async (who) => {
    const { file, actors } = await setUp(first);
    await acquire(actors[0], file, { stale: 1e9 });
    await actors[0].kill();
    const next = await spawnActor({ engine: second });
    const pid = who === 'another process' ? process.pid : next.pid;
    forgeIdentity(file, { pid, thread: pid });
    expect(await acquire(next, file, { timeout: 0 })).toBe(true);
  });

  test('a zombie holds nothing', async () => {
    const { file, actors } = await setUp(second);
    // `sleep` never collects the child that it inherits.
    const holder = await spawnActor({ engine: first, prefix: ['sh', '-c', '"$@" & exec sleep 600', 'sh'] });
    await acquire(holder, file, { stale: 1e9 });
    expect(await mustBlock(acquire(actors[0], file), () => process.kill(holder.pid, 'SIGKILL'))).toBe(true);
    // The kernel frees its locks just before it becomes one.
    await expect.poll(() => fs.readFileSync(`/proc/${holder.pid}/stat`, 'utf8'), { timeout: 60_000 }).toContain(') Z ');
  });

  test("a terminated Worker's lock comes free for other processes, with no wait for an expiry", async () => {
    const { file, actors } = await setUp(first, second);
    const worker = await actors[0].worker();
    await acquire(worker, file, { stale: 1e9 });
    expect(await mustBlock(acquire(actors[1], file), worker.terminate)).toBe(true);
  });

  test('a stopped waiter does not hold up the others', async () => {
    const { file, actors } = await setUp(first, first, second);
    const [holder, stopped, other] = actors;
    await acquire(holder, file);
    const passBy = async () => {
      await stopped.stop();
      await release(holder);
      for (const shared of [true, false]) {
        await acquire(other, file, { shared });
        await release(other);
      }
      stopped.resume();
    };
    expect(await mustBlock(acquire(stopped, file), passBy, 300)).toBe(false);
  });

  describe.runIf(hasNamespaces).each([
    ['in another PID namespace', NEW_PIDS],
    ['on another host', NEW_HOST],
  ])('a holder %s', (_, prefix) => {
    test('is respected while it lives, and recovered from by whoever can be sure of its death', async () => {
      const { file, actors } = await setUp(second);
      const holder = await spawnActor({ engine: first, prefix });
      await acquire(holder, file, { stale: 600 });
      await outlast(actors[0], file, 400);
      await holder.kill();
      // A kernel lock has no heartbeat, and the JS engine cannot ask the kernel.
      const canTell = first === 'js' || second === 'native';
      if (!canTell) await outlast(actors[0], file, 300);
      const next = canTell ? actors[0] : await spawnActor({ engine: 'native' });
      expect(await acquire(next, file, { stale: 100 })).toBe(true);
    });
  });
});

describe.runIf(hasProc && hasNamespaces).each(ENGINES)(
  'a holder known by its heartbeat alone, against %s',
  (engine) => {
    async function holdElsewhere(stale) {
      const { file, actors } = await setUp(engine);
      const holder = await spawnActor({ engine: 'js', prefix: NEW_HOST });
      await acquire(holder, file, { stale });
      return { file, holder, other: actors[0] };
    }

    test('loses the lock when it stalls, and learns of it', async () => {
      const { file, holder, other } = await holdElsewhere(200);
      await holder.run(({ state, emit }) => state.lock.signal.addEventListener('abort', () => emit('lost')));
      await holder.stop();
      expect(await acquire(other, file, { stale: 100 })).toBe(true);
      holder.resume();
      await holder.next('lost');
      await expect(release(holder)).rejects.toMatchObject({ code: 'ECOMPROMISED' });
      await release(other);
    });

    test('keeps it when clocks jump and time stamps are rounded to 2 s', async () => {
      const { file, holder, other } = await holdElsewhere(700);
      const disturb = ({ fs }, jump) => {
        const { now } = Date;
        let calls = 0;
        Date.now = () => Math.floor(now() / 2000) * 2000 + (calls++ % 7 < 4 ? jump : 0);
        const { lstatSync } = fs;
        fs.lstatSync = (...args) => {
          const stats = lstatSync(...args);
          for (const time of stats ? ['mtime', 'ctime'] : [])
            stats[time].setTime(Math.floor(stats[time] / 2000) * 2000);
          return stats;
        };
      };
      await Promise.all([holder.run(disturb, -3_600_000), other.run(disturb, 86_400_000)]);
      expect(await isFree(other, file)).toBe(false);
      await outlast(other, file, 700);
      await release(holder);
      expect(await isFree(other, file)).toBe(true);
    });

    test('is recovered from by a single try, once it has long been dead', async () => {
      const { file, holder, other } = await holdElsewhere(200);
      await holder.kill();
      await other.run(() => {
        const { now } = Date;
        Date.now = () => now() + 60_000;
      });
      expect(await isFree(other, file, { stale: 200 })).toBe(true);
    });
  },
);

test("proper-lockfile's abandoned lock is recovered once it has stood still, and its time stamp alone is not trusted", async () => {
  const { file, actors } = await setUp('js');
  fs.mkdirSync(`${file}.lock`);
  fs.utimesSync(`${file}.lock`, 0, 0);
  await outlast(actors[0], file, 200);
  expect(await acquire(actors[0], file, { stale: 200 })).toBe(true);
});
