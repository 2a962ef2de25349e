import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { openStore } from 'fslatch';
import { describe, expect, test } from 'vitest';
import { fileWith, jsonOf, namesBeside, next, open, plain, savedIn, textOf, write } from './support.ts';

const digest = (data) => createHash('sha256').update(data).digest('hex').slice(0, 16);

/** A file with a pending journal, as a crash leaves it: one record for each of `changes`. */
async function pending(content, ...changes) {
  const file = fileWith(content);
  const store = await openStore(file, { journal: true });
  for (const change of changes) await store.transaction(change);
  return { file, journal: `${file}.journal`, store };
}

const push = (value) => (list) => list.push(value);

test('a save appends and leaves the file alone, and close folds', async () => {
  const { file, store } = await pending('[ /* mine */ 0]', push(1), push(2));
  expect([textOf(file), await savedIn(file)]).toEqual(['[ /* mine */ 0]', [0, 1, 2]]);
  await store.close();
  expect([textOf(file), namesBeside(file)]).toEqual(['[ /* mine */ 0, 1, 2]', ['state.json']]);
});

test('the journal is as documented', async () => {
  const { file, journal } = await pending({ n: 0, list: [] }, (data) => data.list.push(++data.n));
  const [header, record, end] = textOf(journal).split('\n');
  const [magic, version, base, id, sum] = header.split(' ');
  expect([magic, version, base]).toEqual(['fslatch-journal', '1', digest(textOf(file))]);
  expect(sum).toBe(digest(`${magic} ${version} ${base} ${id}`));
  const json = `{"n":1,"changes":[{"path":["n"],"value":1,"was":"${digest('0')}"},{"path":["list"],"index":0,"remove":0,"insert":[1]}]}`;
  expect([record, end]).toEqual([`${digest(json)} ${json}`, '']);
});

test('it is folded when it has grown', async () => {
  const { file, journal, store } = await pending([]);
  const sizes = [];
  for (let count = 0; count < 12; count++) {
    await store.transaction(push('x'.repeat(10_000)));
    sizes.push(fs.statSync(journal, { throwIfNoEntry: false })?.size ?? 0);
  }
  expect([jsonOf(file).length, (await savedIn(file)).length]).toEqual([7, 12]);
  expect(Math.max(...sizes)).toBeLessThanOrEqual(64 * 1024);
});

test('a number that is too large for a double survives a move', async () => {
  const { file } = await pending('[1e999, 1]', (list) => list.reverse());
  await (await openStore(file, { journal: true })).close();
  expect(textOf(file)).toBe('[1, 1e999]');
});

test('a store without the option folds it with its first save', async () => {
  const { file, store } = await pending([], push(1));
  await (await open(file)).transaction(push(2));
  expect([jsonOf(file), namesBeside(file)]).toEqual([[1, 2], ['state.json']]);
  await store.transaction(push(3));
  expect(await savedIn(file)).toEqual([1, 2, 3]);
});

test.skipIf(process.platform === 'win32')('it is as private as the file', async () => {
  const { file, journal, store } = await pending([]);
  fs.chmodSync(file, 0o600);
  await store.transaction(push('secret'));
  expect(fs.statSync(journal).mode & 0o777).toBe(0o600);
});

test('cut off anywhere, it gives its whole records, and saving goes on from there', async () => {
  const { file, journal } = await pending([], push(1), push(2));
  const whole = fs.readFileSync(journal);
  for (let length = 0; length < whole.length; length += 11) {
    write(file, []);
    write(journal, whole.subarray(0, length));
    const kept = whole.toString('latin1', 0, length).split('\n').length > 2 ? [1] : [];
    await (await openStore(file, { journal: true })).transaction(push(3));
    expect(await savedIn(file)).toEqual([...kept, 3]);
  }
});

test.each([
  ['a changed record', (text) => text.replace('"insert":[1]', '"insert":[7]'), /checksum/, 2],
  ['a lost line break', (text) => text.replace('[2]}]}\n', '[2]}]} '), /checksum/, 3],
  ['a missing record', (text) => text.replace(/.*"n":2.*\n/, ''), /record 2 is missing/, 3],
  ['a changed header', (text) => text.replace(/ 1 ./, ' 1 x'), /header/, 1],
  ['a later version', (text) => text.replace(' 1 ', ' 2 '), /version 2.*upgrade/, 1],
  ["someone else's file", () => 'Dear diary', /not an fslatch journal/, 1],
])('%s is ECORRUPT, and nothing is overwritten', async (_name, spoil, reason, line) => {
  const { file, journal, store: writer } = await pending([]);
  const store = await open(file);
  for (const value of [1, 2, 3]) await writer.transaction(push(value));
  const damaged = spoil(textOf(journal));
  write(journal, damaged);
  const error = { code: 'ECORRUPT', path: journal, line, message: expect.stringMatching(reason) };
  await expect(openStore(file)).rejects.toMatchObject(error);
  await expect(store.transaction(push(4))).rejects.toMatchObject(error);
  expect([jsonOf(file), textOf(journal)]).toEqual([[], damaged]);
});

test.each([
  { path: ['no', 'such'], value: 1 },
  { path: ['list'], index: 5, remove: 0, insert: [1] },
  { path: ['list', 'length'], value: 0 },
  { path: ['__proto__', 'polluted'], value: 1 },
  { path: [], index: 0, remove: 0, insert: [] },
  { path: [], value: 1 },
])('a sound record that does not fit the data is ECORRUPT: %j', async (change) => {
  const { file, journal, store } = await pending({ list: [] }, ({ list }) => list.push(0));
  const json = JSON.stringify({ n: 2, changes: [change] });
  fs.appendFileSync(journal, `${digest(json)} ${json}\n`);
  await expect(openStore(file)).rejects.toMatchObject({ code: 'ECORRUPT' });
  await expect(store.transaction(() => {})).rejects.toMatchObject({ code: 'ECORRUPT' });
  expect([plain(store.data), {}.polluted]).toEqual([{ list: [0] }, undefined]);
});

test('without its file, it is ECORRUPT for a new store, and an open one puts the file back', async () => {
  const { file, store } = await pending([0], push(1));
  fs.rmSync(file);
  await expect(openStore(file)).rejects.toThrow(/ECORRUPT.*missing or empty/);
  await store.transaction(push(2));
  expect([jsonOf(file), namesBeside(file)]).toEqual([[0, 1, 2], ['state.json']]);
});

describe.each(['the open store', 'a new one'])('when an editor saves over a pending journal, %s', (who) => {
  async function edited(content, change, edit) {
    const { file, store: first } = await pending(content, change);
    write(file, edit);
    const store = who === 'a new one' ? await openStore(file, { journal: true }) : first;
    return { file, store, conflict: next(store, 'conflict') };
  }

  test('keeps both', async () => {
    const { file, store } = await edited(
      { n: 0, log: [], list: [{ id: 1 }, { t: 'x' }, 'a', 'b'] },
      ({ log, list }) =>
        log.push(list.splice(2, 1), Object.assign(list[0], { n: 1 }).n, Object.assign(list[1], { n: 2 }).n),
      '// edited\n{"n": 5, "log": ["mine"], "list": ["new", "a", {"t": "x"}, {"id": 1, "m": 1}, "b"]}',
    );
    await store.close();
    expect(textOf(file)).toBe(
      '// edited\n{"n": 5, "log": ["mine", ["a"], 1, 2], "list": ["new", {"t": "x", "n": 2}, {"id": 1, "m": 1, "n": 1}, "b"]}',
    );
  });

  test.each([
    ['the same place', [{ id: 1, n: 9 }], 9],
    ['another element', [{ id: 2, n: 0 }], 0],
  ])('lets the edit stand at %s, and says so', async (_name, edit, value) => {
    const { file, store, conflict } = await edited([{ id: 1, n: 0 }], (list) => list[0].n++, edit);
    await store.close();
    expect([await conflict, jsonOf(file)]).toEqual([{ path: [0, 'n'], value, replaced: 1, kept: 'theirs' }, edit]);
  });
});

test('a file that has become a symbolic link gets no journal where others would not look', async () => {
  const { file, store } = await pending([0]);
  fs.renameSync(file, `${file}.moved`);
  fs.symlinkSync(`${file}.moved`, file);
  await store.transaction(push(1));
  expect([await savedIn(file), fs.lstatSync(file).isSymbolicLink()]).toEqual([[0, 1], true]);
});
