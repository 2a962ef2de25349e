// biome-ignore-all lint/suspicious/noAssignInExpressions: each writer's change is one expression
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { fileWith, jsonOf, open, plain, savedIn, write } from './support.ts';

const tasks = (...ids) => ids.map((id) => ({ id, done: false }));
const notes = (...titles) => titles.map((title) => ({ title, done: false }));
const done = (item) => ({ ...item, done: true });
const byId = (a, b) => a.id - b.id;
const [t1, t2, t3, t9] = tasks(1, 2, 3, 9);
const [a, b, c, z] = notes('a', 'b', 'c', 'z');

// Each row: the start, the earlier save, the later save, the result, and who wins each conflict.
// biome-ignore format: a table
const CASES = {
  'different keys': [{ o: { a: 0, b: 0 } }, (d) => d.o.a++, (d) => d.o.b++, { o: { a: 1, b: 1 } }],
  'a key added and one deleted': [{ a: 0 }, (d) => delete d.a, (d) => (d.b = 1), { b: 1 }],
  'the same key': [{ a: 0 }, (d) => (d.a = 1), (d) => (d.a = 2), { a: 2 }, ['ours']],
  'the same value': [{ a: 0 }, (d) => (d.a = 1), (d) => (d.a = 1), { a: 1 }],
  'a delete after a change': [{ o: { a: 0 } }, (d) => d.o.a++, (d) => delete d.o, {}, ['ours']],
  'a change after a delete': [{ o: { a: 0, b: 0 } }, (d) => delete d.o, (d) => d.o.a++, { o: { a: 1, b: 0 } }, ['ours']],
  'a change of kind': [{ o: [] }, (d) => (d.o = 5), (d) => d.o.push(1), { o: [1] }, ['ours']],
  'a key that came and went': [{}, (d) => (d.a = 1), (d) => (d.a = 2) && delete d.a, { a: 1 }],
  'two first pushes': [{}, (d) => (d.l ??= []).push(1), (d) => (d.l ??= []).push(2), { l: [1, 2] }],
  'two first keys': [{}, (d) => ((d.o ??= {}).a = 1), (d) => ((d.o ??= {}).b = 2), { o: { a: 1, b: 2 } }],
  'two pushes': [[0], (d) => d.push(1), (d) => d.push(2), [0, 1, 2]],
  'two pushes of one value': [['x'], (d) => d.push('x'), (d) => d.push('x'), ['x', 'x', 'x']],
  'two pushes onto nothing': [[], (d) => d.push(1), (d) => d.push(2), [1, 2]],
  'a push and an unshift': [[0], (d) => d.push(1), (d) => d.unshift(2), [2, 0, 1]],
  'an insertion keeps its neighbour': [[1, 2], (d) => d.unshift(0), (d) => d.splice(1, 0, 9), [0, 1, 9, 2]],
  'clearing spares a push': [[1, 2], (d) => d.push(3), (d) => (d.length = 0), [3]],
  'one element removed twice': [[1, 2, 3], (d) => d.shift(), (d) => d.shift(), [2, 3]],
  'a removal after an insertion': [['a', 'b'], (d) => d.unshift('z'), (d) => d.splice(1, 1), ['z', 'a']],
  'a pop after a push': [['a', 'b'], (d) => d.push('z'), (d) => d.pop(), ['a', 'z']],
  'a removal spares a successor': [['a'], (d) => d.splice(0, 1, 'b'), (d) => d.shift(), ['b'], ['theirs']],
  'a removal spares a look-alike': [[{ job: 1, is: 'new' }], (d) => (d[0] = { job: 2, is: 'new' }), (d) => d.shift(), [{ job: 2, is: 'new' }], ['theirs']],
  'a value taken and pushed again': [['a'], (d) => d.shift(), (d) => d.push(d.shift()), ['a']],
  counters: [[0, 0, 0], (d) => d[0]++, (d) => d[1]++, [1, 1, 0]],
  'counters that look moved': [[1, 0, 2], (d) => d[0]++ && d[2]++, (d) => (d[1] = 7), [2, 7, 3]],
  'the same index': [[1, 2], (d) => (d[1] = 5), (d) => (d[1] = 6), [1, 6], ['ours']],
  'an assignment after a shift': [['a', 'b', 'c'], (d) => d.shift(), (d) => (d[1] = 'B'), ['B', 'c']],
  'an edit after an insertion': [[t1, t2], (d) => d.unshift(t9), (d) => (d[1].done = true), [t9, t1, done(t2)]],
  'an edit after a removal': [[a, b, c], (d) => d.shift(), (d) => (d[1].done = true), [done(b), c]],
  'an edit after a sort': [[a, b, c], (d) => d.reverse(), (d) => (d[0].done = true), [c, b, done(a)]],
  'an edit of a removed element': [[t1, t2, t3], (d) => d.splice(1, 1), (d) => (d[1].done = true), [t1, t3], ['theirs']],
  'an edit of a replaced element': [[t1, t2], (d) => (d[1] = t9), (d) => (d[1].done = true), [t1, t9], ['theirs']],
  'the same without ids': [[a, b], (d) => d.pop() && d.push(z), (d) => (d[1].done = true), [a, z], ['theirs']],
  'the same with a numbered job': [[{ jobId: 1, is: 'new' }], (d) => d.shift() && d.push({ jobId: 2, is: 'new' }), (d) => (d[0].is = 'done'), [{ jobId: 2, is: 'new' }], ['theirs']],
  'a reference that gets its first value': [[{ userId: null, n: 0 }], (d) => (d[0].userId = 7), (d) => d[0].n++, [{ userId: 7, n: 1 }]],
  'the same with numbers': [[{ n: 1 }], (d) => (d[0] = { n: 2 }), (d) => (d[0].done = true), [{ n: 2 }], ['theirs']],
  'one field of one element': [[{ n: 1 }], (d) => (d[0].n = 2), (d) => (d[0].n = 3), [{ n: 3 }], ['ours']],
  'two fields of one element': [[{ x: 0, y: 0 }], (d) => d[0].x++, (d) => d[0].y++, [{ x: 1, y: 1 }]],
  'two fields, and a push': [[{ x: 0, y: 0 }], (d) => d.push(5) && d[0].x++, (d) => d[0].y++, [{ x: 1, y: 1 }, 5]],
  'an element edited and moved': [[a, b], (d) => (d.reverse()[1].n = 1), (d) => (d[0].done = true), [b, { ...done(a), n: 1 }]],
  'a sort after an edit': [[t3, t1], (d) => (d[0].done = true), (d) => d.sort(byId), [t1, done(t3)]],
  'a sort after a removal and a push': [[3, 1, 2], (d) => d.shift() && d.push(0), (d) => d.sort(), [1, 2, 0]],
  'two sorts': [[2, 3, 1], (d) => d.reverse(), (d) => d.sort(), [1, 2, 3], ['ours']],
  'a swap after an edit': [[a, b], (d) => (d[0].done = true), (d) => ([d[0], d[1]] = [d[1], d[0]]), [b, done(a)]],
  'one element moved twice': [[a, b, c], (d) => d.push(d.shift()), (d) => d.push(d.shift()), [b, c, a]],
  'a removal after an edit': [[t1, t2], (d) => (d[0].done = true), (d) => d.shift(), [t2], ['ours']],
  'rows of a table': [[[0, 0], [0, 0]], (d) => d[0][0]++, (d) => d[0][1]++, [[1, 1], [0, 0]]],
  'pushes within an element': [[{ log: [] }], (d) => d[0].log.push(1), (d) => d[0].log.push(2), [{ log: [1, 2] }]],
};

describe.each([false, true])('two writers (journal: %s)', (journal) => {
  async function race(start, first, second) {
    const file = fileWith(start);
    const [earlier, later] = [await open(file, { journal }), await open(file, { journal })];
    first(earlier.data);
    second(later.data);
    await earlier.flush();
    await later.flush();
    return { file, earlier, later };
  }

  test.each(Object.keys(CASES))('%s', async (name) => {
    const [start, first, second, result, winners = []] = CASES[name];
    const { file, earlier, later } = await race(start, first, second);
    expect(await savedIn(file)).toEqual(result);
    expect(plain(later.data)).toEqual(result);
    expect(later.events.conflict.map(({ kept }) => kept)).toEqual(winners);
    expect(await earlier.transaction(plain)).toEqual(result);
    await later.close();
    expect(jsonOf(file)).toEqual(result);
  });

  test('a conflict has the place and both values', async () => {
    const { later } = await race(
      { o: [{ id: 1, v: 0 }] },
      (d) => (d.o[0].v = ['theirs']),
      (d) => (d.o[0].v = 'ours'),
    );
    expect(later.events.conflict).toEqual([{ path: ['o', 0, 'v'], value: 'ours', replaced: ['theirs'], kept: 'ours' }]);
  });

  test('a reference stays with its element when another writer moves and edits that', async () => {
    let held = {};
    const { file, later } = await race(
      { list: [t1, t2, t3] },
      ({ list }) => list.reverse().unshift(t9) && (list[3].note = 'x'),
      (data) => (data.first = (held = data.list[0]).id),
    );
    expect(held).toBe(later.data.list[3]);
    held.done = true;
    await later.flush();
    expect((await savedIn(file)).list).toEqual([t9, t3, t2, { ...done(t1), note: 'x' }]);
  });

  test('an object that is held in two places, or frozen, takes a change to just one', async () => {
    const { file, earlier, later } = await race(
      { a: { list: [] }, c: {} },
      () => {},
      (d) => (d.b = d.a) && Object.freeze(d.c),
    );
    await earlier.transaction((data) => data.a.list.push(1) && (data.c.n = 1));
    const result = { a: { list: [1] }, b: { list: [] }, c: { n: 1 } };
    expect([await later.transaction(plain), await savedIn(file)]).toEqual([result, result]);
  });
});

// biome-ignore format: a table
test.each([
  [[{ job: 1, state: 'new' }], (d) => d.shift() && d.push({ job: 2, state: 'new' }), (d) => (d[0].state = 'done'), [{ job: 2, state: 'new' }]],
  [['x'], (d) => d.push(d.shift()), (d) => d.shift(), ['x']],
  [[{ n: 0 }, { n: 1 }, { n: 2 }], (d) => ++d[0].n && ++d[1].n, (d) => d.unshift(0) && (d[2].x = 1), [0, { n: 1 }, { n: 2, x: 1 }, { n: 2 }]],
  [[1, 2, 3], (d) => d[0]++ && d[1]++ && d[2]++, (d) => (d[1] = 20), [2, 20, 4]],
])('a journal settles what the text alone leaves open (%#)', async (start, first, second, result) => {
  const file = fileWith({ list: start });
  const [earlier, later] = [await open(file, { journal: true }), await open(file)];
  await earlier.transaction(({ list }) => first(list));
  second(later.data.list);
  await later.flush();
  expect((await savedIn(file)).list).toEqual(result);
});

test('a change is found even if the inode, the size and the time stamps are all as they were', async () => {
  const file = fileWith({ a: 0, b: 0 });
  const frozen = fs.lstatSync(file, { bigint: true });
  const { lstat, lstatSync } = fs;
  const isFile = (path, options) => path === file && options?.bigint;
  fs.lstatSync = (...args) => (isFile(...args) ? frozen : lstatSync(...args));
  fs.lstat = (...args) => (isFile(...args) ? args.at(-1)(null, frozen) : lstat(...args));
  try {
    for (const [round, journal] of [false, true].entries()) {
      const store = await open(file, { journal });
      write(file, { a: round, b: 5 + round });
      store.data.a++;
      await store.flush();
      expect(store.data.b).toBe(5 + round);
      write(file, { ...jsonOf(file), b: 9 });
      await store.close();
      expect(jsonOf(file)).toEqual({ a: round + 1, b: 9 });
    }
  } finally {
    Object.assign(fs, { lstat, lstatSync });
  }
});
