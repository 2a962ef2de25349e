import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { equal } from '../../lib/observe/index.ts';
import { mustBlock } from '../support/index.ts';
import { fileWith, jsonOf, next, open, plain, write } from './support.ts';

async function until(store, expected) {
  while (!equal(plain(store.data), expected)) await next(store, 'change');
}

describe.each([false, true])('watching a writer (journal: %s)', (journal) => {
  test('brings in save after save, in place', async () => {
    const file = fileWith({ o: { n: 0 } });
    const [watcher, writer] = [await open(file, { watch: true }), await open(file, { journal })];
    const { o } = watcher.data;
    for (let n = 1; n <= 15; n++) {
      await writer.transaction((data) => data.o.n++);
      await until(watcher, { o: { n } });
    }
    expect([o.n, watcher.events.change.length, watcher.events.save]).toEqual([15, 15, []]);
    expect(watcher.events.change[0]).toEqual({
      type: 'set',
      path: ['o', 'n'],
      oldValue: 0,
      newValue: 1,
      source: 'external',
    });
  });

  test('does not echo its own saves, and keeps its unsaved changes', async () => {
    const file = fileWith({ list: [] });
    const [watcher, writer] = [await open(file, { watch: true, journal }), await open(file, { journal })];
    for (const value of [1, 2]) await watcher.transaction(({ list }) => list.push(value));
    watcher.data.list.push('unsaved');
    await writer.transaction(({ list }) => list.push('theirs'));
    await until(watcher, { list: [1, 2, 'theirs', 'unsaved'] });
    expect(watcher.events.change.map(({ source }) => source)).toEqual(['local', 'local', 'local', 'external']);
    await watcher.close();
    expect(jsonOf(file).list).toEqual([1, 2, 'theirs', 'unsaved']);
  });
});

test.each([
  ['half written', (file) => write(file, '{"a": 1, "b": ')],
  ['empty', (file) => write(file, '')],
  ['missing', (file) => fs.rmSync(file)],
  ['not valid', (file) => write(file, { a: 0 })],
])('a file that is %s is not taken for the truth', async (_name, interfere) => {
  const file = fileWith({ a: 1 });
  const store = await open(file, { watch: true, defaults: { a: 5 }, validate: ({ a }) => a > 0 });
  interfere(file);
  const change = await mustBlock(next(store, 'change'), () => write(file, { a: 1, b: 2 }));
  expect(change).toMatchObject({ type: 'add', path: ['b'] });
});

test('a file that stays damaged is reported', async () => {
  const file = fileWith({ a: 1 });
  const store = await open(file, { watch: true });
  write(file, '{"a": oops}');
  expect(await next(store, 'error')).toMatchObject({ code: 'ECORRUPT', line: 1, column: 7 });
  write(file, { a: 2 });
  await until(store, { a: 2 });
  expect(store.events.error).toHaveLength(1);
});

test('it sees a file that is made later, even in a folder that is made again', async () => {
  const file = fileWith();
  const store = await open(file, { watch: true });
  write(file, { a: 1 });
  await until(store, { a: 1 });
  fs.rmSync(path.dirname(file), { recursive: true });
  await mustBlock(until(store, { a: 2 }), () => {
    fs.mkdirSync(path.dirname(file));
    write(file, { a: 2 });
  });
  expect(store.events.change).toHaveLength(2);
});

test('close ends it', async () => {
  const file = fileWith({ a: 1 });
  const [closed, witness] = [await open(file, { watch: true }), await open(file, { watch: true })];
  await closed.close();
  write(file, { a: 2 });
  await until(witness, { a: 2 });
  expect(closed.data.a).toBe(1);
});
