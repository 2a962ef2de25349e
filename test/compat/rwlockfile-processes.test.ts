import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { acquire, release } from '../path/support.ts';
import { mustBlock, spawnActor, spawnActors } from '../support/index.ts';
import { errorOf, load, scratchFile, siblings } from './support.ts';

const [OLD, NEW] = ['rwlockfile', 'fslatch/compat/rwlockfile'];
const { RWLockfile, Lockfile } = load(NEW);

/** Calls `method` of the actor's one instance, which is made on first use. */
const remote =
  (actor, name, base, className = 'RWLockfile') =>
  (method, ...args) =>
    actor.run(
      ({ require, state }, name, className, base, method, args) => {
        state.lock ??= new (require(name)[className])(base);
        return state.lock[method](...args);
      },
      name,
      className,
      base,
      method,
      args,
    );

describe.each(['native', 'js'])('between processes (%s)', (engine) => {
  test('readers overlap, a writer excludes, and a killed holder loses the lock at once', async () => {
    const [base, actors] = [scratchFile(), await spawnActors(2, { engine })];
    const [a, b] = actors.map((actor) => remote(actor, NEW, base));
    await a('add', 'read', { reason: 'one' });
    await b('add', 'read', { reason: 'two' });
    const jobs = [
      { pid: actors[0].pid, reason: 'one' },
      { pid: actors[1].pid, reason: 'two' },
    ];
    expect(await b('check', 'write')).toMatchObject({ status: 'read_lock', jobs });
    await mustBlock(b('add', 'write'), () => a('remove', 'read'));
    expect(await errorOf(() => a('addSync', 'read'))).toMatchObject({
      code: 'ELOCK',
      status: { status: 'write_lock' },
    });
    await mustBlock(a('add', 'write'), actors[1].kill);
    await a('unlock');
    expect(siblings(base)).toEqual([]);
  });
});

describe('in a rolling upgrade', () => {
  test.each([
    ['write', 'read'],
    ['read', 'write'],
    ['read', 'read'],
  ])('an old %s lock keeps a new %s lock waiting', async (held, wanted) => {
    const [base, actor] = [scratchFile(), await spawnActor()];
    const [old, lock] = [remote(actor, OLD, base), new RWLockfile(base)];
    await old('add', held, { reason: 'old' });
    const text = fs.readFileSync(lock.file, 'utf8');
    const { status, job, jobs } = await lock.check('write');
    expect([status, job ?? jobs[0]]).toMatchObject([`${held}_lock`, { pid: actor.pid, created: expect.any(Date) }]);
    expect(() => lock.addSync(wanted)).toThrow(`${held} lock exists: old`);
    await expect(lock.add(wanted, { timeout: 30 })).rejects.toThrow(`${held} lock exists: old`);
    expect(fs.readFileSync(lock.file, 'utf8')).toBe(text);
    await mustBlock(lock.add(wanted), () => old('remove', held));
    await lock.unlock();
    expect(siblings(base)).toEqual([]);
  });

  test.each(['read', 'write'])('a new %s lock keeps an old writer waiting', async (held) => {
    const [base, actor] = [scratchFile(), await spawnActor()];
    const [old, lock] = [remote(actor, OLD, base), new RWLockfile(base)];
    await old('check', 'write');
    await lock.add(held);
    expect((await errorOf(() => old('addSync', 'write'))).code).toBe('ELOCK');
    await mustBlock(old('add', 'write'), () => lock.unlock());
  });

  test("a killed old holder's file is cleared away", async () => {
    const [base, actor] = [scratchFile(), await spawnActor()];
    await remote(actor, OLD, base)('add', 'write');
    await actor.kill();
    const lock = new RWLockfile(base);
    expect(lock.checkSync('write').status).toBe('open');
    // Another contender that has the guard may be about to remove the file too.
    const other = await spawnActor();
    await acquire(other, lock.file, { shared: true });
    await mustBlock(lock.add('write'), () => release(other));
    await lock.unlock();
    const second = await spawnActor();
    await remote(second, OLD, base)('add', 'read');
    await second.kill();
    lock.addSync('write');
    lock.unlockSync();
    expect(siblings(base)).toEqual([]);
  });

  test('old and new writers lose no update', async () => {
    const [base, actors] = [scratchFile(), await spawnActors(3, { engine: 'mixed' })];
    const count = async ({ require, fs }, name, base) => {
      const lock = new (require(name).RWLockfile)(base, { timeout: 100_000, retryInterval: 1 });
      for (let round = 0; round < 25; round++) {
        await lock.add('write');
        await fs.promises.writeFile(base, String(Number(await fs.promises.readFile(base, 'utf8')) + 1));
        await lock.remove('write');
      }
    };
    // Loading takes the old package longer than the others' whole run.
    await actors[2].run(({ require }, name) => void new (require(name).RWLockfile)('unused'), OLD);
    await Promise.all(actors.map((actor, index) => actor.run(count, index < 2 ? NEW : OLD, base)));
    expect(fs.readFileSync(base, 'utf8')).toBe('75');
  });

  test('old and new Lockfiles keep each other waiting', async () => {
    const [base, actor] = [scratchFile(), await spawnActor()];
    const [old, lock] = [remote(actor, OLD, base, 'Lockfile'), new Lockfile(base)];
    await old('add', { reason: 'old' });
    expect(() => lock.addSync()).toThrow(`old: ${lock.dirPath}`);
    await mustBlock(lock.add(), () => old('remove'));
    expect(await old('check')).toBe(false);
    await mustBlock(old('add'), () => lock.remove());
  });
});
