// biome-ignore-all lint/suspicious/noAssignInExpressions: each change is one expression
import fs from 'node:fs';
import { openStore } from 'fslatch';
import { describe, expect, test } from 'vitest';
import { afterChange, fileWith, jsonOf, open, savedIn, textOf, write } from './support.ts';

const BIG = '12345678901234567890';

// biome-ignore format: a table
const CASES = {
  'a value among comments': ['// top\n{ /* a */ "a" /* b */ : /* c */ 1 /* d */ , } // end', (d) => d.a++, '// top\n{ /* a */ "a" /* b */ : /* c */ 2 /* d */ , } // end'],
  'numbers and escapes as spelled': [`{"a":[${BIG},1.0,1E3,-0,1e999],"s":"\\u00e9\\/","n":1}`, (d) => d.n++, `{"a":[${BIG},1.0,1E3,-0,1e999],"s":"\\u00e9\\/","n":2}`],
  'comment marks in strings': ['{"u":"http://x/*","v":"\\"]}//",\n"n":1}', (d) => d.n++, '{"u":"http://x/*","v":"\\"]}//",\n"n":2}'],
  'brackets in comments': ['{"a":[1/* ]" */,2// }"\n],"n":1}', (d) => d.n++, '{"a":[1/* ]" */,2// }"\n],"n":2}'],
  'tabs and CRLF': ['{\r\n\t"a": 1\r\n}\r\n', (d) => (d.b = { c: [1] }), '{\r\n\t"a": 1,\r\n\t"b": {\r\n\t\t"c": [\r\n\t\t\t1\r\n\t\t]\r\n\t}\r\n}\r\n'],
  'CR alone': ['{\r "a": 1 // one\r}', (d) => (d.b = 2), '{\r "a": 1, // one\r "b": 2\r}'],
  'no white space': ['{"a":1}', (d) => (d.b = { c: [1, 2] }), '{"a":1,"b":{"c":[1,2]}}'],
  'one line': ['{ "a": [1, 2] }', (d) => d.a.push(3) && (d.b = [4, 5]), '{ "a": [1, 2, 3], "b": [4, 5] }'],
  'trailing commas': ['{\n    "a": 1,\n}', (d) => (d.b = [2]), '{\n    "a": 1,\n    "b": [\n        2,\n    ],\n}'],
  'an empty object': ['{}', (d) => (d.a = 1), '{\n  "a": 1\n}'],
  'an empty array within': ['{\n\t"a": []\n}', (d) => d.a.push(1), '{\n\t"a": [\n\t\t1\n\t]\n}'],
  'an object with only a comment': ['{\n  // none\n}', (d) => (d.a = 1), '{\n  "a": 1\n  // none\n}'],
  'a comment stays on its line': ['{\n  "a": 1 // one\n}', (d) => (d.b = 2), '{\n  "a": 1, // one\n  "b": 2\n}'],
  'deleting the last': ['{\n  "a": 1, // one\n  "b": 2 // two\n}', (d) => delete d.b, '{\n  "a": 1 // one\n}'],
  'deleting keeps the comment above': ['{\n  // section\n  "a": 1,\n  "b": 2\n}', (d) => delete d.a, '{\n  // section\n  "b": 2\n}'],
  'deleting the only': ['{\n  "a": [\n    1\n  ]\n}', (d) => d.a.pop(), '{\n  "a": []\n}'],
  'deleting the first on a line': ['[1, 2, 3]', (d) => d.shift(), '[2, 3]'],
  'a new first on a line': ['[1, 2]', (d) => d.unshift(0), '[0, 1, 2]'],
  'a line comment before a bracket': ['[1, // one\n2]', (d) => d.pop(), '[1 // one\n]'],
  'a sort takes comments along': [`[\n  ${BIG}, // big\n  // small\n  1.0\n]`, (d) => d.reverse(), `[\n  // small\n  1.0,\n  ${BIG} // big\n]`],
  'a swap': [`[{"n":${BIG}},{"n":1.0}]`, (d) => ([d[0], d[1]] = [d[1], d[0]]), `[{"n":1.0},{"n":${BIG}}]`],
  'a filter': [`{"l": [{"n": 1}, {"n": ${BIG} /* big */}]}`, (d) => (d.l = d.l.filter(({ n }) => n > 1)), `{"l": [{"n": ${BIG} /* big */}]}`],
  'a spread': [`{"o": {"n": ${BIG}, /* x */ "m": 1}}`, (d) => (d.o = { ...d.o, m: 2 }), `{"o": {"n": ${BIG}, /* x */ "m": 2}}`],
  'integer-like keys': ['{"b": 0, "10": 0, "2": 0}', (d) => d[2]++ || (d[1] = 1), '{"b": 0, "10": 0, "2": 1, "1": 1}'],
  'setting a key that is there twice': ['{"a": 1, "b": 0, "a": 2}', (d) => d.a++, '{"a": 1, "b": 0, "a": 3}'],
  'deleting a key that is there twice': ['{"a": 1, "b": 0, "\\u0061": 2}', (d) => delete d.a, '{"b": 0}'],
  'text beyond ASCII': ['{"é😀": "ü", "n": 1}', (d) => (d['é😀'] = '\ud800 ñ'), '{"é😀": "\\ud800 ñ", "n": 1}'],
};

describe.each([false, true])('what did not change stays byte for byte (journal: %s)', (journal) => {
  test.each(Object.keys(CASES))('%s', async (name) => {
    const [before, change, after] = CASES[name];
    expect(await afterChange(before, change, { journal })).toBe(after);
  });
});

const le = (text) => Buffer.from(text, 'utf16le');

test.each([
  ['UTF-8 with a mark', (text) => Buffer.from(`\ufeff${text}`)],
  ['UTF-16LE with a mark', (text) => le(`\ufeff${text}`)],
  ['UTF-16BE with a mark', (text) => le(`\ufeff${text}`).swap16()],
  ['UTF-16LE', le],
  ['UTF-16BE', (text) => le(text).swap16()],
])('%s stays so', async (_name, encode) => {
  const after = await afterChange(encode('{"é": "😀"} // ü'), (data) => (data.é += '中'));
  expect(after).toEqual(encode('{"é": "😀中"} // ü'));
});

test('a file with no white space stays so, even after it has been empty', async () => {
  const file = fileWith('{"a":1}');
  const store = await open(file);
  await store.transaction((data) => delete data.a);
  await store.transaction((data) => (data.b = [1, 2]));
  expect(textOf(file)).toBe('{"b":[1,2]}');
});

test('many saves in a row, each of which moves what follows', async () => {
  const model = {
    padding: 'x'.repeat(300_000),
    rows: Array.from({ length: 3 }, () => ({ cells: Array.from({ length: 900 }, (_, n) => `${n}`) })),
  };
  const file = fileWith(model);
  const store = await open(file);
  for (let turn = 0; turn < 24; turn++) {
    for (const { rows } of [model, store.data]) {
      rows[turn % 3].cells[(turn * 131) % 900] = 'é'.repeat(turn % 7);
      if (turn % 5 === 4) rows[(turn + 1) % 3].cells.push('more');
    }
    await store.flush();
    expect(textOf(file)).toBe(`${JSON.stringify(model, null, 2)}\n`);
  }
});

describe('a large file, whose text is not kept until it is needed', () => {
  const padding = 'x'.repeat(2 ** 21);

  test.each([
    ['as it was', () => {}, { a: 1, b: 0 }],
    ['edited', (file) => write(file, { padding, a: 0, b: 1 }), { a: 1, b: 1 }],
    ['deleted', fs.rmSync, { a: 1, b: 0 }],
  ])('%s', async (_name, interfere, expected) => {
    const file = fileWith({ padding, a: 0, b: 0 });
    const store = await open(file);
    interfere(file);
    store.data.a++;
    await store.flush();
    expect(jsonOf(file)).toEqual({ padding, ...expected });
  });
});

describe('a damaged file', () => {
  const utf32 = Buffer.from([...'{"a":1}'].flatMap((character) => [character.charCodeAt(0), 0, 0, 0]));

  test.each([
    ['{\n  "a": [1, 2', /cut off/, 2, 13],
    ['{\r\n"é": "abc', /cut off/, 2, 10],
    ['{"a": tr', /cut off/, 1, 9],
    ['{"a": 1} /* note', /comment is never closed/, 1, 10],
    [Buffer.from('{"a": "é').subarray(0, -1), /cut off in the middle of a character/, 1, 8],
    [le('\ufeff{"a": 1}').subarray(0, -1), /cut off in the middle of a character/, 1, 8],
    [Buffer.alloc(100), /NUL/, 1, 1],
    ['{"a": 1}\n\0\0\0', /NUL/, 2, 1],
    ['{"a": "x\0\0\0', /NUL/, 1, 9],
    ['// note \0\0\0\0', /NUL/, 1, 9],
    [Buffer.from('{\n"a": "café au lait"}', 'latin1'), /0xe9 is not UTF-8/, 2, 10],
    [utf32, /UTF-32/, 1, 1],
    [le('\ufeff["\ud800"]'), /surrogate/, 1, 3],
    ['{"a": 1 "b": 2}', /expected ',' or '}'/, 1, 9],
    ["{'a': 1}", /double quotes/, 1, 2],
    ['{“a”: 1}', /U\+201C/, 1, 2],
    ['[1,,2]', /expected a value/, 1, 4],
    ['[,]', /expected a value/, 1, 2],
    ['[01]', /'01' is not a JSON value/, 1, 2],
    ['[NaN]', /'NaN' is not/, 1, 2],
    ['["C:\\Users"]', /backslash/, 1, 5],
    ['["a\tb"]', /tab/, 1, 4],
    ['{}\n{}', /end of the text/, 2, 1],
    [' null', /top level/, 1, 2],
  ])('gives ECORRUPT with its cause and place (%#)', async (content, reason, line, column) => {
    const file = fileWith(content);
    const error = { code: 'ECORRUPT', path: file, line, column, message: expect.stringMatching(reason) };
    await expect(openStore(file, { defaults: { a: 1 } })).rejects.toMatchObject(error);
  });

  test.each(['{"a": 1, "b', '[]'])('is never overwritten by an open store: %s', async (damage) => {
    const file = fileWith({ a: 1 });
    const store = await open(file);
    store.data.c = 3;
    write(file, damage);
    await expect(store.flush()).rejects.toMatchObject({ code: 'ECORRUPT' });
    expect(() => store.flushSync()).toThrow('ECORRUPT');
    expect(textOf(file)).toBe(damage);
    write(file, { a: 1, b: 2 });
    await store.flush();
    expect(await savedIn(file)).toEqual({ a: 1, b: 2, c: 3 });
  });
});

test.each([false, true])('a long number keeps its digits when it moves (journal: %s)', async (journal) => {
  const text = '{"s":"12345678901234567891","todo":[{"id":12345678901234567890}],"done":[],"a":-98765432109876543210}';
  const move = (data) => {
    data.done.push(data.todo.shift());
    data.b = data.a;
    delete data.a;
  };
  expect(await afterChange(text, move, { journal })).toBe(
    '{"s":"12345678901234567891","todo":[],"done":[{"id":12345678901234567890}],"b":-98765432109876543210}',
  );
});

test('a copy of one of two numbers that round alike gets the digits of neither', async () => {
  expect(await afterChange('[12345678901234567890,12345678901234567891]', (list) => list.push(list[0]))).toBe(
    '[12345678901234567890,12345678901234567891,12345678901234567000]',
  );
});
