// biome-ignore-all lint/suspicious/noAssignInExpressions: a promise hands out its resolver that way
import { setImmediate as turn } from 'node:timers/promises';
import { acquireLock, tryAcquireLock } from 'fslatch';
import { describe, expect, test } from 'vitest';
import { mustBlock } from '../support/index.ts';
import { fileWith, open, plain, savedIn, write } from './support.ts';

const oops = new Error('oops');

/** Starts a transaction that runs `before`, waits for `finish(after)`, and then runs `after`. */
async function suspended(store, before) {
  let resume = (_after) => {};
  let result: Promise<unknown>;
  await new Promise((started) => {
    result = store.transaction(async (data) => {
      before(data);
      started();
      (await new Promise((resolve) => (resume = resolve)))(data);
    });
  });
  return (after = () => {}) => {
    resume(after);
    return result;
  };
}

function fail() {
  throw oops;
}

describe.each([false, true])('a transaction (journal: %s)', (journal) => {
  async function start(content, options = {}) {
    const file = fileWith(content);
    return [await open(file, { journal, ...options }), file];
  }

  test('reloads, runs under the lock, saves and gives the result', async () => {
    const [store, file] = await start({ n: 0 });
    write(file, { n: 10 });
    const result = await store.transaction(async (data) => [await tryAcquireLock(file), ++data.n]);
    expect([result, await savedIn(file), store.events.save.length]).toEqual([[null, 11], { n: 11 }, 1]);
  });

  test('waits for the lock', async () => {
    const [store, file] = await start({ n: 0 });
    const lock = await acquireLock(file);
    expect(
      await mustBlock(
        store.transaction((data) => ++data.n),
        () => lock.release(),
      ),
    ).toBe(1);
  });

  test('rolls back if it throws, references and all, and keeps earlier changes', async () => {
    const [store, file] = await start({ list: [{ id: 1 }, { id: 2 }], o: { a: 1 } });
    const [first, o] = [store.data.list[0], store.data.o];
    store.data.earlier = true;
    const failing = store.transaction((data) => {
      data.list.reverse().pop();
      data.o.a++;
      delete data.o;
      data.earlier = false;
      fail();
    });
    await expect(failing).rejects.toBe(oops);
    expect([store.data.list[0] === first, store.data.o === o]).toEqual([true, true]);
    await store.flush();
    expect(await savedIn(file)).toEqual({ list: [{ id: 1 }, { id: 2 }], o: { a: 1 }, earlier: true });
  });

  test('rolls back if its result is not valid', async () => {
    const [store] = await start({ n: 0 }, { validate: ({ n }) => n >= 0 });
    await expect(store.transaction((data) => data.n--)).rejects.toMatchObject({ code: 'EINVALID' });
    expect(store.data.n).toBe(0);
  });

  test('a rollback spares what other code changed meanwhile', async () => {
    const [store, file] = await start({ list: [{ id: 1 }], n: 0 });
    const finish = await suspended(store, ({ list }) => list.unshift({ id: 0 }));
    store.data.list[1].outside = true;
    store.data.list.push('outside');
    const flushed = store.flush();
    await expect(finish((data) => ++data.n && fail())).rejects.toBe(oops);
    await flushed;
    const expected = { list: [{ id: 1, outside: true }, 'outside'], n: 0 };
    expect([plain(store.data), await savedIn(file)]).toEqual([expected, expected]);
  });

  test('nothing of it is saved before it ends', async () => {
    const [store, file] = await start({ n: 0 }, { delay: 0 });
    const other = await open(file);
    const finish = await suspended(store, (data) => data.n++);
    other.data.m = 1;
    expect(() => store.flushSync()).toThrow('EDEADLK');
    expect(() => other.flushSync()).toThrow('EDEADLK');
    await mustBlock(store.flush(), async () => {
      expect(await savedIn(file)).toEqual({ n: 0 });
      await finish();
    });
    expect(await savedIn(file)).toEqual({ n: 1 });
  });

  test("an editor's change while it runs is kept", async () => {
    const [store, file] = await start({ n: 0 });
    const finish = await suspended(store, (data) => data.n++);
    write(file, { n: 0, edited: true });
    await finish();
    expect(await savedIn(file)).toEqual({ n: 1, edited: true });
  });

  test('many at once take turns, on one store or two', async () => {
    const [store, file] = await start({ n: 0 });
    const stores = [store, await open(file, { journal })];
    const add = async (data) => {
      const { n } = data;
      await turn();
      data.n = n + 1;
    };
    const nested = (each) => each.transaction(() => Promise.all([each.transaction(add), each.transaction(add)]));
    await Promise.all(Array.from({ length: 10 }, (_, index) => nested(stores[index % 2])));
    expect(await savedIn(file)).toEqual({ n: 20 });
  });

  test('one within another rolls back alone, and with the outer one', async () => {
    const [store, file] = await start([]);
    await store.transaction(async (list) => {
      list.push('outer');
      await store.transaction(() => list.push('inner') && fail()).catch(() => {});
      store.transaction(() => turn().then(() => list.push('not awaited')));
    });
    const failing = store.transaction((list) => store.transaction(() => list.push('undone')).then(fail));
    await expect(failing).rejects.toBe(oops);
    expect([plain(store.data), await savedIn(file)]).toEqual(Array(2).fill(['outer', 'not awaited']));
  });

  test('what would wait for it from inside is EDEADLK', async () => {
    const [store, file] = await start({});
    const [twin, unrelated] = [await open(file), await open(fileWith({}))];
    let later: Promise<void>;
    await store.transaction(async (data) => {
      data.n = 1;
      await turn();
      for (const call of [store.flush(), store.close(), twin.flush(), twin.transaction(() => {})]) {
        await expect(call).rejects.toMatchObject({ code: 'EDEADLK' });
      }
      expect(() => store.flushSync()).toThrow('EDEADLK');
      await unrelated.transaction((other) => Object.assign(other, { n: 2 }));
      later = new Promise((resolve) => store.once('save', resolve)).then(() => store.flush());
    });
    await later;
    expect([await savedIn(file), await savedIn(unrelated.path)]).toEqual([{ n: 1 }, { n: 2 }]);
  });
});
