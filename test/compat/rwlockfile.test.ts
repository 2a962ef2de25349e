import fs from 'node:fs';
import path from 'node:path';
import { tryAcquireLock } from 'fslatch';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { mustBlock, scratchFolder, spawnActor } from '../support/index.ts';
import { abandon, errorOf, load, scratchFile, siblings } from './support.ts';

const [OLD, NEW] = ['rwlockfile', 'fslatch/compat/rwlockfile'];

/** A base path, and three instances on it. */
function instances(Class, options = {}) {
  const base = scratchFile();
  const locks = [0, 1, 2].map(() => new Class(base, options));
  onTestFinished(async () => {
    for (const lock of locks) await lock.unlock();
  });
  return [...locks, base];
}

function decorate(Class, name, decorator) {
  const { prototype } = Class;
  Object.defineProperty(prototype, name, decorator(prototype, name, Object.getOwnPropertyDescriptor(prototype, name)));
}

describe.each([OLD, NEW])('%s', (name) => {
  const { RWLockfile, Lockfile, LockfileError, rwlockfile, lockfile } = load(name);
  const { RWLockfileError } = load(name === OLD ? 'rwlockfile/lib/errors' : NEW);
  const { onceAtATime } = load(name === OLD ? 'rwlockfile/lib/decorators' : NEW);

  test('defaults and properties', () => {
    expect(load(name).default).toBe(RWLockfile);
    const common = { base: 'x', timeout: 30_000, retryInterval: 10, uuid: expect.stringMatching(/^[0-9a-f-]{36}$/) };
    const lockPath = path.resolve('x.lock');
    expect(new RWLockfile('x', { timeout: 0 })).toMatchObject({
      ...common,
      file: lockPath,
      count: { read: 0, write: 0 },
    });
    expect(new Lockfile('x', { retryInterval: 0 })).toMatchObject({
      ...common,
      dirPath: lockPath,
      count: 0,
      stale: 1e4,
    });
    expect(() => new RWLockfileError({ status: 'open', file: 'x' })).toThrow('Unexpected status: open');
    expect(new LockfileError({ file: 'x' }).message).toBe('lock exists!: x');
  });

  describe.each(['', 'Sync'])('RWLockfile, form "%s"', (form) => {
    const call = async (lock, method, ...args) => lock[method + form](...args);
    const state = async (lock, type) => (await call(lock, 'check', type)).status;

    test('counts nested holds, and releases with the last', async () => {
      const [a, b, , base] = instances(RWLockfile);
      await call(a, 'remove', 'write');
      for (const type of ['write', 'write', 'read']) await call(a, 'add', type);
      expect(a.count).toEqual({ read: 1, write: 2 });
      expect(await call(a, 'check', 'write')).toEqual({ status: 'open', file: a.file });
      await call(a, 'remove', 'write');
      expect(await state(b, 'read')).toBe('write_lock');
      await call(a, 'remove', 'write');
      expect([await state(b, 'read'), await state(b, 'write')]).toEqual(['open', 'read_lock']);
      await call(b, 'add', 'read');
      await call(b, 'add', 'read');
      await call(b, 'unlock', 'read');
      await call(a, 'add', 'write');
      expect(await state(b, 'read')).toBe('write_lock');
      await call(a, 'unlock');
      expect([a.count, await state(b, 'write'), siblings(base)]).toEqual([{ read: 0, write: 0 }, 'open', []]);
    });

    test('names each holder and its reason', async () => {
      const [a, b, c] = instances(RWLockfile);
      const attempt = (lock, type) => errorOf(() => (form ? lock.addSync(type) : lock.tryLock(type)));
      const job = (lock, reason) => ({ uuid: lock.uuid, pid: process.pid, reason, created: expect.any(Date) });
      await call(a, 'add', 'read', { reason: 'first' });
      await call(b, 'add', 'read', { reason: 'second' });
      const reading = { status: 'read_lock', file: a.file, jobs: [job(a, 'first'), job(b, 'second')] };
      expect(await call(c, 'check', 'write')).toEqual(reading);
      const error = await attempt(b, 'write');
      const message = 'read lock exists: first';
      expect(error).toMatchObject({
        name: 'Error',
        code: 'ELOCK',
        message,
        msg: message,
        file: a.file,
        status: reading,
      });
      expect([error instanceof RWLockfileError, error instanceof LockfileError]).toEqual([true, true]);
      await call(a, 'remove', 'read');
      expect((await attempt(c, 'write')).message).toBe('read lock exists: second');
      expect(await state(b, 'write')).toBe('open');
      await call(b, 'add', 'write', { reason: 'third' });
      const writing = { status: 'write_lock', file: a.file, job: job(b, 'third') };
      expect(await attempt(c, 'read')).toMatchObject({ message: 'write lock exists: third', status: writing });
    });

    test('creates its folder', async () => {
      const lock = new RWLockfile(path.join(scratchFolder(), 'a', 'b', 'data'));
      expect(await state(lock, 'write')).toBe('open');
      await call(lock, 'add', 'write');
      expect(fs.existsSync(lock.file)).toBe(true);
      await call(lock, 'remove', 'write');
    });
  });

  test('add waits, calls ifLocked once, and overlapping calls share the wait', async () => {
    const ifLocked = vi.fn();
    const [a, b] = instances(RWLockfile, { ifLocked });
    expect(await a.tryLock('write', 'busy')).toBe(undefined);
    const both = Promise.all([b.add('write'), b.add('write')]);
    await expect.poll(() => ifLocked.mock.calls.length, { timeout: 60_000 }).toBe(1);
    await mustBlock(both, () => a.remove('write'));
    expect(b.count).toEqual({ read: 0, write: 2 });
    expect(ifLocked.mock.calls).toMatchObject([[{ status: 'write_lock', job: { reason: 'busy' } }]]);
  });

  test('a timeout is ELOCK, and an error from ifLocked ends the wait', async () => {
    const [a, b, c] = instances(RWLockfile, { timeout: 30 });
    await a.add('read', { reason: 'slow' });
    await expect(b.add('write')).rejects.toMatchObject({ code: 'ELOCK', message: 'read lock exists: slow' });
    const ifLocked = () => Promise.reject(new Error('enough'));
    await expect(c.add('write', { timeout: 1e6, ifLocked })).rejects.toThrow('enough');
    await c.add('write', { ifLocked: () => a.unlock() });
    expect([b.count.write, c.count.write]).toEqual([0, 1]);
  });

  test('a reader waits to write until it is the only one, and keeps reading if it gives up', async () => {
    const [a, b, c] = instances(RWLockfile);
    await a.add('read');
    await b.add('read');
    expect((await errorOf(() => a.add('write', { timeout: 20 }))).code).toBe('ELOCK');
    expect((await c.check('write')).jobs).toHaveLength(2);
    await mustBlock(a.add('write'), () => b.remove('read'));
    expect(a.count).toEqual({ read: 1, write: 1 });
  });

  test("a read inside another instance's does not wait behind a writer", async () => {
    const [outer, inner, writer] = instances(RWLockfile);
    await outer.add('read');
    await mustBlock(writer.add('write'), async () => {
      await inner.add('read', { timeout: 2000 });
      await inner.remove('read');
      await outer.remove('read');
    });
  });

  test.each(['', 'Sync'])('Lockfile, form "%s"', async (form) => {
    const call = async (lock, method, ...args) => lock[method + form](...args);
    const [a, b, , base] = instances(Lockfile, { timeout: 20 });
    expect(await call(b, 'check')).toBe(true);
    await call(a, 'add', { reason: 'mine' });
    await call(a, 'lock');
    expect([a.count, fs.statSync(a.dirPath).isDirectory()]).toEqual([2, true]);
    await call(a, 'remove');
    expect([await call(a, 'check'), await call(b, 'check')]).toEqual([true, false]);
    const refusal = { code: 'ELOCK', message: `mine: ${a.dirPath}`, reason: 'mine', file: a.dirPath };
    expect(await errorOf(() => call(b, 'lock'))).toMatchObject(refusal);
    await call(a, 'lock');
    await call(a, 'unlock');
    expect([a.count, siblings(base)]).toEqual([0, []]);

    abandon(a.dirPath, 60_000);
    a.stale = 600_000;
    expect([await call(a, 'check'), await call(b, 'check')]).toEqual([false, true]);
    await call(b, 'lock');
    await call(b, 'remove');
    expect(siblings(base)).toEqual([]);
  });

  test('Lockfile calls ifLocked in every round', async () => {
    const [a, b] = instances(Lockfile);
    await a.add({ reason: 'mine' });
    const heard = [];
    const ifLocked = ({ reason }) => heard.push(reason) === 3 && a.unlock();
    await Promise.all([b.add({ ifLocked }), b.add()]);
    expect([heard, b.count]).toEqual([['mine', 'mine', 'mine'], 2]);
  });

  test('the decorators hold the lock for the call, with its name as the reason', async () => {
    const [plain, otherPlain] = instances(Lockfile);
    const [shared, otherShared] = instances(RWLockfile);
    class Service {
      plain = plain;
      shared = shared;
      async later(text) {
        return text + (await errorOf(() => otherPlain.addSync())).reason;
      }
      now() {
        throw new Error(`count ${this.plain.count}`);
      }
      save() {
        return otherShared.checkSync('read').job.reason;
      }
      makeWay() {
        return otherShared.unlock();
      }
    }
    decorate(Service, 'later', lockfile('plain'));
    decorate(Service, 'now', lockfile('plain', { sync: true }));
    decorate(Service, 'save', rwlockfile('shared', 'write', { ifLocked: 'makeWay' }));
    const service = new Service();
    expect(await service.later('in ')).toBe('in later');
    expect(() => service.now()).toThrow('count 1');
    await otherShared.add('read');
    expect(await service.save()).toBe('save');
    expect([plain.count, shared.count.write]).toEqual([0, 0]);
    Object.assign(service, { plain: shared, shared: plain });
    expect(() => service.later()).toThrow('prop does not point to a Lockfile instance');
    await expect(service.save()).rejects.toThrow('prop does not point to a Lockfile instance');
    expect(() => lockfile('plain')(Service.prototype, 'field', undefined)).toThrow('method');
  });

  test('onceAtATime joins overlapping calls with the same argument', async () => {
    class Counter {
      runs = 0;
      async run() {
        return ++this.runs;
      }
    }
    decorate(Counter, 'run', onceAtATime(0));
    const counter = new Counter();
    expect(await Promise.all(['a', 'a', 'b'].map((key) => counter.run(key)))).toEqual([1, 1, 2]);
    expect(await counter.run('a')).toBe(3);
  });
});

describe('beyond rwlockfile', () => {
  const { RWLockfile, Lockfile } = load(NEW);

  test('any mix of overlapping calls keeps the counts and the lock in step', async () => {
    const [a, b, c, base] = instances(RWLockfile, { timeout: 15 });
    const locks = [a, b, c];
    let seed = 7;
    const random = (below) => {
      seed = (seed * 48_271) % 2_147_483_647;
      return seed % below;
    };
    let grants = 0;
    async function worker(lock) {
      for (let round = 0; round < 40; round++) {
        const type = random(3) ? 'read' : 'write';
        try {
          await lock[['add', 'addSync', 'tryLock'][random(3)]](type);
        } catch (error) {
          expect(error.code).toBe('ELOCK');
          continue;
        }
        grants++;
        if (random(2)) await new Promise(setImmediate);
        expect(lock.count[type]).toBeGreaterThan(0);
        const others = locks.filter((each) => each !== lock).map(({ count }) => count);
        expect(others.filter(({ read, write }) => write || (type === 'write' && read))).toEqual([]);
        await lock[random(2) ? 'remove' : 'removeSync'](type);
      }
    }
    await Promise.all([...locks, ...locks].map(worker));
    expect(grants).toBeGreaterThan(0);
    expect([...locks.map(({ count }) => count.read + count.write), siblings(base)]).toEqual([0, 0, 0, []]);
  });

  test('of two readers that wait to write, the second is refused at once', async () => {
    const [a, b] = instances(RWLockfile, { timeout: 1e6 });
    await a.add('read');
    await b.add('read');
    const upgrade = a.add('write');
    await mustBlock(upgrade, async () => {
      expect((await errorOf(() => b.add('write'))).code).toBe('ELOCK');
      await a.remove('read');
      await b.remove('read');
    });
    expect(a.count).toEqual({ read: 0, write: 1 });
  });

  test('tryLock without counting keeps nothing', async () => {
    const [a, , , base] = instances(RWLockfile);
    await a.tryLock('write', 'probe', false);
    expect([a.count.write, siblings(base)]).toEqual([0, []]);
  });

  test("both classes exclude fslatch's own locks", async () => {
    const [a, , , base] = instances(RWLockfile);
    await a.add('read');
    expect(await tryAcquireLock(base)).toBe(null);
    expect(new Lockfile(base).checkSync()).toBe(false);
    await a.unlock();
    const lock = await tryAcquireLock(base, { reason: 'native' });
    expect(() => a.addSync('read')).toThrow('write lock exists: native');
    expect(() => new Lockfile(base).addSync()).toThrow('native: ');
    await lock.release();
  });

  test('a lost lock drops the counts, so that the next add takes it anew', async () => {
    const [a, b] = instances(Lockfile);
    a.stale = 200;
    await a.add();
    fs.rmSync(a.dirPath, { recursive: true });
    await expect.poll(() => a.count, { timeout: 60_000 }).toBe(0);
    await a.add();
    expect(await b.check()).toBe(false);
  });

  test.each(['dependencies', '{"version":"1","readers":[7]}', '{"readers":[]}'])('leaves %s alone', async (text) => {
    const [a, , , base] = instances(RWLockfile);
    fs.writeFileSync(a.file, text);
    for (const method of ['add', 'check']) expect((await errorOf(() => a[method]('read'))).code).toBe('EFOREIGNLOCK');
    expect([fs.readFileSync(a.file, 'utf8'), siblings(base)]).toEqual([text, ['data.lock']]);
  });

  test('debug output goes to the option, or with RWLOCKFILE_DEBUG to stderr', async () => {
    const debug = vi.fn();
    const [a, , , base] = instances(RWLockfile, { debug });
    a.addSync('read', { reason: 'why' });
    expect(debug.mock.calls).toEqual([[`read:1 write:0 reason:why ${a.file}`]]);
    const actor = await spawnActor({ env: { RWLOCKFILE_DEBUG: '1' } });
    await actor.run(({ require }, name, base) => new (require(name).RWLockfile)(base).add('read'), NEW, base);
    await expect.poll(actor.output, { timeout: 60_000 }).toBe(`rwlockfile read:1 write:0 ${a.file}\n`);
  });

  test('wrong arguments are named', async () => {
    const [a] = instances(RWLockfile);
    expect(() => new RWLockfile(undefined)).toThrow('"base" must be');
    expect(() => new Lockfile('x', { timeout: '1' })).toThrow('"timeout" must be');
    for (const method of ['add', 'tryLock', 'remove', 'unlock', 'check']) {
      await expect(a[method]('append')).rejects.toThrow('"type" must be');
    }
    await expect(a.add('read', { ifLocked: 'method' })).rejects.toThrow('"ifLocked" must be');
    expect(() => a.addSync('read', { reason: 1 })).toThrow('"reason" must be');
  });
});
