import fs from 'node:fs';
import path from 'node:path';
import { setImmediate as turn } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { acquireLock, onChange, openStore, openStoreSync, writeFileAtomicSync } from 'fslatch';
import { describe, expect, test, vi } from 'vitest';
import { mustBlock } from '../support/index.ts';
import { fileWith, jsonOf, namesBeside, next, open, plain, savedIn, textOf, write } from './support.ts';

const nested = (levels) => JSON.parse('['.repeat(levels) + ']'.repeat(levels));

describe('opening', () => {
  test.each([undefined, '', ' \r\n', '\ufeff', '// nothing yet\n'])('a file of %j gives the defaults', async (text) => {
    const file = fileWith(text);
    const defaults = { list: [1], since: new Date(0) };
    const [a, b] = [await open(file, { defaults }), openStoreSync(file, { defaults })];
    expect(fs.existsSync(file)).toBe(text !== undefined);
    a.data.list.push(2);
    await a.flush();
    expect([defaults.list, plain(b.data.list)]).toEqual([[1], [1]]);
    expect(await savedIn(file)).toEqual({ list: [1, 2], since: '1970-01-01T00:00:00.000Z' });
    if (text?.startsWith('//')) expect(textOf(file)).toMatch(/^\/\/ nothing yet\n\{\n/);
  });

  test('an existing file is not rewritten, and the defaults are not mixed in', async () => {
    const file = fileWith('{"a":1}');
    const before = fs.statSync(file);
    const store = await open(pathToFileURL(file), { defaults: { b: 2 }, journal: true });
    await store.flush();
    await store.transaction(() => {});
    await store.close();
    expect(plain(store.data)).toEqual({ a: 1 });
    expect(fs.statSync(file)).toMatchObject({ ino: before.ino, mtimeMs: before.mtimeMs });
    expect(namesBeside(file)).toEqual(['state.json']);
  });

  test('it does not wait for the lock', async () => {
    const file = fileWith([1]);
    await using _lock = await acquireLock(file);
    expect(plain(openStoreSync(file).data)).toEqual([1]);
  });

  test('a symlink stays a symlink', async () => {
    const file = fileWith({ n: 0 });
    const link = `${file}.link`;
    fs.symlinkSync(file, link);
    const store = await open(link);
    store.data.n++;
    await store.close();
    expect([store.path, fs.lstatSync(link).isSymbolicLink(), jsonOf(file)]).toEqual([file, true, { n: 1 }]);
  });

  test('a folder, or a path in a missing folder, is a clear error', async () => {
    const file = fileWith();
    await expect(openStore(path.dirname(file))).rejects.toMatchObject({ code: 'EISDIR' });
    await expect(openStore(path.join(file, 'inner.json'))).rejects.toThrow(/folder .* does not exist/);
  });

  test.each([
    ['defaults', 5],
    ['defaults', null],
    ['defaults', { a: 1n }],
    ['delay', -1],
    ['delay', '1'],
    ['timeout', NaN],
    ['watch', 1],
    ['journal', 'yes'],
    ['validate', {}],
  ])('a wrong %s is named', async (name, value) => {
    await expect(openStore(fileWith(), { [name]: value })).rejects.toThrow(name);
  });
});

describe('saving', () => {
  test('changes in one tick become one save', async () => {
    const file = fileWith({ n: 0, list: [] });
    const store = await open(file, { delay: undefined });
    for (let i = 0; i < 50; i++) store.data.list.push(++store.data.n);
    await next(store, 'save');
    expect(jsonOf(file).list).toHaveLength(50);
    await store.close();
    expect(store.events.save).toHaveLength(1);
  });

  test('changes within the delay become one save', async () => {
    const file = fileWith({});
    const store = await open(file, { delay: 60_000 });
    store.data.a = 1;
    await mustBlock(next(store, 'save'), () => {
      store.data.b = 2;
      return store.flush();
    });
    expect([jsonOf(file), store.events.save.length]).toEqual([{ a: 1, b: 2 }, 1]);
  });

  test('a change during a save gets the next one', async () => {
    const file = fileWith({ list: [] });
    let saves = 0;
    const validate = ({ list }) => void (list.length === 1 && setImmediate(() => store.data.list.push(2)));
    const store = await open(file, { delay: 0, validate });
    store.data.list.push(1);
    await new Promise((resolve) => store.on('save', () => ++saves === 2 && resolve()));
    expect(jsonOf(file)).toEqual({ list: [1, 2] });
  });

  test('a failed save is reported, keeps its changes and is tried again', async () => {
    const file = fileWith({ list: [] });
    const store = await open(file, { delay: 0, timeout: 0 });
    const lock = await acquireLock(file);
    store.data.list.push(1);
    expect(await next(store, 'error')).toMatchObject({ code: 'ETIMEDOUT' });
    await expect(store.close()).rejects.toMatchObject({ code: 'ETIMEDOUT' });
    const saved = next(store, 'save');
    await lock.release();
    await saved;
    expect(jsonOf(file)).toEqual({ list: [1] });
  });

  test('a file that is deleted under an open store is made again in full', async () => {
    const file = fileWith('{ /* kept */ "a": 1 }');
    const store = await open(file);
    fs.rmSync(file);
    store.data.b = 2;
    await store.flush();
    expect(textOf(file)).toBe('{ /* kept */ "a": 1, "b": 2 }');
  });

  test.each([write, writeFileAtomicSync])('an edit that comes in the middle of a save is kept', async (edit) => {
    const file = fileWith({ a: 0, b: 0 });
    let edits = 0;
    const validate = ({ a }) => void (a === 1 && edits++ === 0 && edit(file, '{"a":0,"b":1}'));
    const store = await open(file, { validate });
    store.data.a = 1;
    await store.flush();
    expect(jsonOf(file)).toEqual({ a: 1, b: 1 });
  });

  test('100,000 changes go into one save, beside those of another writer', async () => {
    const file = fileWith({ list: [], map: {} });
    const [store, other] = [await open(file), await open(file)];
    for (let i = 0; i < 50_000; i++) {
      store.data.list.push({ i });
      store.data.map[`k${i}`] = i;
    }
    other.data.list.push('first');
    await other.flush();
    await store.flush();
    const { list, map } = jsonOf(file);
    expect([list.length, list[0], list.at(-1), map.k49999]).toEqual([50_001, 'first', { i: 49_999 }, 49_999]);
  });

  test('close ends although changes keep coming, and saves all that it accepted', async () => {
    const file = fileWith({ n: 0 });
    const store = await open(file);
    const change = () =>
      turn()
        .then(() => ++store.data.n)
        .then(change);
    store.data.n++;
    await Promise.all([expect(change()).rejects.toThrow('ECLOSED'), store.close()]);
    expect(jsonOf(file).n).toBe(store.data.n);
  });

  test('a closed store refuses changes', async () => {
    const file = fileWith({ a: 1 });
    const store = await openStore(file);
    {
      await using same = store;
      same.data.a = 2;
    }
    expect(() => (store.data.a = 3)).toThrow('ECLOSED');
    expect(() => delete store.data.a).toThrow('ECLOSED');
    await expect(store.transaction(() => {})).rejects.toThrow('ECLOSED');
    await store.close();
    await store.flush();
    expect(jsonOf(file)).toEqual({ a: 2 });
  });
});

describe('events', () => {
  test('change says what changed, and where from', async () => {
    const file = fileWith({ a: 1, b: 1 });
    const store = await open(file);
    const heard = [];
    onChange(store.data, ({ path }) => heard.push(path), { path: 'b' });
    store.data.a = 2;
    write(file, { a: 1, b: 5 });
    await store.flush();
    expect(store.events.change).toEqual([
      { type: 'set', path: ['a'], oldValue: 1, newValue: 2, source: 'local' },
      { type: 'set', path: ['b'], oldValue: 1, newValue: 5, source: 'external' },
    ]);
    expect(heard).toEqual([['b']]);
  });

  test('a listener may answer an external change with a change and a flushSync of its own', async () => {
    const file = fileWith({ list: [], theirs: 0 });
    const store = await open(file);
    store.on('change', ({ source }) => {
      if (source !== 'external') return;
      store.data.list.push('answer');
      store.flushSync();
    });
    store.data.list.push('first');
    write(file, { list: [], theirs: 1 });
    await store.flush();
    expect([jsonOf(file), store.events.error]).toEqual([{ list: ['first', 'answer'], theirs: 1 }, []]);
  });

  test('a listener that throws still hears the rest of the changes', async () => {
    const file = fileWith({ a: 0, b: 0 });
    const store = await open(file);
    store.on('change', () => expect.unreachable());
    write(file, { a: 1, b: 1 });
    await store.transaction(() => {});
    expect(store.events.change.map(({ path }) => path)).toEqual([['a'], ['b']]);
  });

  test.each(['change', 'conflict', 'save'])('a %s listener that throws does not stop a save', async (event) => {
    const file = fileWith({ a: 0, b: 0 });
    const store = await open(file);
    store.data.a = 1;
    store.on(event, () => {
      throw new Error('from the listener');
    });
    write(file, { a: 2, b: 2 });
    await store.flush();
    expect([jsonOf(file), store.events.error[0].message]).toEqual([{ a: 1, b: 2 }, 'from the listener']);
  });
});

describe('values', () => {
  const cycle = {};
  cycle.self = cycle;

  test.each([
    [1n, 'data.list[0].x cannot be saved: JSON cannot hold a BigInt'],
    [NaN, 'NaN'],
    [-Infinity, '-Infinity'],
    [new Map(), 'an instance of Map'],
    [new (class Point {})(), 'an instance of Point'],
    [() => {}, 'a function'],
    [Symbol('s'), 'a symbol'],
    [cycle, 'data.list[0].x.self cannot be saved: JSON cannot hold a cycle'],
    [{ 'a b': [1, undefined] }, 'data.list[0].x["a b"][1]'],
  ])('what JSON cannot hold is refused at the assignment (%#)', async (value, message) => {
    const store = await open(fileWith({ list: [{}] }));
    expect(() => (store.data.list[0].x = value)).toThrow(TypeError);
    expect(() => (store.data.list[0].x = value)).toThrow(message);
    expect(() => store.data.list.push(1, value)).toThrow(TypeError);
    expect([plain(store.data), store.events.change]).toEqual([{ list: [{}] }, []]);
  });

  test("a cycle through the store's own data is refused", async () => {
    const { data } = await open(fileWith({ a: { b: {} } }));
    expect(() => (data.a.b.up = data.a)).toThrow('a cycle');
    expect(() => (data.a.b.up = { all: [data] })).toThrow('a cycle');
  });

  test('what was put into a removed object is checked when that comes back', async () => {
    const { data } = await open(fileWith({ list: [{}] }));
    const item = data.list.pop();
    item.bad = 1n;
    expect(() => data.list.push(item)).toThrow('data.list[0].bad');
  });

  test('the data holds just what a reload would give', async () => {
    const file = fileWith({ gone: 1 });
    const store = await open(file);
    const mine = { when: new Date(0), zero: -0, nothing: undefined, custom: { toJSON: (key) => [key] } };
    store.data.mine = mine;
    store.data.gone = undefined;
    await null;
    mine.later = true;
    await store.flush();
    const expected = { mine: { when: '1970-01-01T00:00:00.000Z', zero: 0, custom: ['custom'] } };
    expect(store.data).toEqual(expected);
    expect(jsonOf(file)).toStrictEqual(expected);
  });

  test.each(['flush', 'flushSync'])(
    'what is done to the value of an assignment in that tick is saved by %s',
    async (call) => {
      const file = fileWith({});
      const store = await open(file);
      const { data } = store;
      // biome-ignore-start lint/suspicious/noAssignInExpressions: that idiom is the subject
      for (const n of [1, 2]) (data.list ??= []).push(n);
      ((data.a ??= {}).b ??= {}).c = 1;
      // biome-ignore-end lint/suspicious/noAssignInExpressions: that idiom is the subject
      await store[call]();
      expect(jsonOf(file)).toEqual({ list: [1, 2], a: { b: { c: 1 } } });
    },
  );

  test.each([false, true])('__proto__ and constructor are plain keys (journal: %s)', async (journal) => {
    const file = fileWith('{"o": {}}');
    const [a, b] = [await open(file, { journal }), await open(file, { journal })];
    const [proto, maker] = ['__proto__', 'constructor'];
    a.data.o[proto] = { polluted: 1 };
    await a.flush();
    a.data.o[proto].polluted = 2;
    await a.flush();
    b.data.o[maker] = 3;
    await b.close();
    expect(JSON.stringify(jsonOf(file))).toBe('{"o":{"__proto__":{"polluted":2},"constructor":3}}');
    expect([JSON.stringify(b.data.o[proto]), {}.polluted]).toEqual(['{"polluted":2}', undefined]);
  });
});

describe('limits', () => {
  test.each([false, true])('500 levels work, and 501 do not (journal: %s)', async (journal) => {
    const file = fileWith({});
    const [store, other] = [await open(file, { journal }), await open(file, { journal })];
    expect(() => (store.data.deep = nested(500))).toThrow('ELIMIT');
    store.data.deep = nested(499);
    await store.flush();
    await other.transaction(() => {});
    for (const [value, { data }] of [store, other].entries()) {
      let inner = data.deep;
      while (inner[0]) inner = inner[0];
      inner.push(value);
    }
    await store.close();
    await other.close();
    expect(JSON.stringify(await savedIn(file))).toBe(`{"deep":${'['.repeat(499)}0,1${']'.repeat(499)}}`);
  });

  test.each([
    ['501 levels', '['.repeat(501) + ']'.repeat(501)],
    ['levels late in the file', `["${'x'.repeat(20_000)}",${'['.repeat(100_000)}${']'.repeat(100_001)}`],
    ['brackets that never close', `// note\n${'{"a":'.repeat(1_000_000)}`],
  ])('a file with %s gives ELIMIT', async (_name, text) => {
    await expect(openStore(fileWith(text))).rejects.toMatchObject({ code: 'ELIMIT' });
  });

  test('brackets in a string are no levels', async () => {
    expect(await savedIn(fileWith(['['.repeat(1000)]))).toEqual(['['.repeat(1000)]);
  });

  test('a file past 256 MiB gives ELIMIT', async () => {
    const file = fileWith('{}');
    fs.truncateSync(file, 256 * 2 ** 20 + 1);
    await expect(openStore(file)).rejects.toMatchObject({ code: 'ELIMIT', path: file });
  });
});

describe('validate', () => {
  const issuesOf = ({ n }) => (n < 0 ? { issues: [{ message: 'is negative', path: [{ key: 'n' }] }] } : { value: 0 });
  const fail = () => {
    throw new Error('is negative');
  };

  describe.each([
    ['a function that throws', ({ n }) => (n < 0 ? fail() : undefined), 'is negative'],
    ['an async predicate', async ({ n }) => n >= 0, 'returned false'],
    ['a Standard Schema', { '~standard': { validate: issuesOf } }, 'data.n: is negative'],
    [
      'an async, callable one',
      Object.assign(() => {}, { '~standard': { validate: async (data) => issuesOf(data) } }),
      'data.n',
    ],
  ])('%s', (_name, validate, message) => {
    const refusal = { code: 'EINVALID', message: expect.stringContaining(message) };

    test('guards loads', async () => {
      await expect(openStore(fileWith({ n: -1 }), { validate })).rejects.toMatchObject(refusal);
      const file = fileWith({ n: 1 });
      const store = await open(file, { validate });
      write(file, { n: -1 });
      await expect(store.transaction(() => {})).rejects.toMatchObject(refusal);
      expect(store.data.n).toBe(1);
    });

    test('guards saves', async () => {
      const file = fileWith({ n: 1 });
      const store = await open(file, { validate });
      store.data.n = -1;
      store.data.other = true;
      await expect(store.flush()).rejects.toMatchObject(refusal);
      expect(jsonOf(file)).toEqual({ n: 1 });
      store.data.n = 2;
      await store.flush();
      expect(jsonOf(file)).toEqual({ n: 2, other: true });
    });
  });

  test('it sees the merged data, and cannot change it', async () => {
    const file = fileWith({ a: 0, b: 0 });
    const store = await open(file, { validate: (data) => data.a++ + data.b < 2 });
    store.data.a = 1;
    write(file, { a: 0, b: 1 });
    await expect(store.flush()).rejects.toThrow('EINVALID');
    expect(plain(store.data)).toEqual({ a: 1, b: 1 });
  });

  test('a Sync call refuses an async one', () => {
    expect(() => openStoreSync(fileWith({}), { validate: async () => fail() })).toThrow(/validate\(\).*Sync call/);
  });
});

test('a removal after close is refused and taken back', async () => {
  const store = await open(fileWith({ a: { b: 1 }, list: [1, 2] }));
  await store.close();
  for (const remove of [(data) => delete data.a, (data) => data.list.pop(), (data) => data.list.reverse()]) {
    expect(() => remove(store.data)).toThrow('ECLOSED');
    expect(store.data).toEqual({ a: { b: 1 }, list: [1, 2] });
  }
});

test('a listener may flush a change that a transaction made', async () => {
  const file = fileWith({ n: 0 });
  const store = await open(file);
  const flushed = new Promise((resolve) => store.once('change', () => resolve(store.flush().then(() => jsonOf(file)))));
  const [saved] = await Promise.all([flushed, store.transaction((data) => data.n++)]);
  expect(saved).toEqual({ n: 1 });
});

test('a run of brackets late in a file is refused before JSON.parse meets it', async () => {
  const file = fileWith(`["${'x'.repeat(20_000)}",${'['.repeat(2e6)}${']'.repeat(2e6 + 1)}`);
  const parse = vi.spyOn(JSON, 'parse');
  try {
    await expect(open(file)).rejects.toMatchObject({ code: 'ELIMIT' });
    expect(parse.mock.calls.filter(([text]) => text.length > 1e6).length).toBe(0);
  } finally {
    parse.mockRestore();
  }
});
