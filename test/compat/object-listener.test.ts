import { EventEmitter } from 'node:events';
import { createRequire } from 'node:module';
import Listener from 'fslatch/compat/object-listener';
import { expect, test } from 'vitest';

function logged(...paths) {
  const root = new Listener();
  const log = [];
  for (const path of paths) root.child(path).on('change', (value) => log.push([path, value]));
  return { root, log };
}

test('require gives the class that import gives, an EventEmitter', () => {
  expect(createRequire(import.meta.url)('fslatch/compat/object-listener')).toBe(Listener);
  expect(new Listener()).toBeInstanceOf(EventEmitter);
});

test('emits the very value that it is given, when that differs in content', () => {
  const { root, log } = logged('');
  const value = { a: 1, b: [2] };
  for (const each of ['text', 'text', value, { b: [2], a: 1 }, new Date(1), new Date(1), new Date(2)])
    root.update(each);
  root.update();
  expect(log.map(([, each]) => each)).toEqual(['text', value, new Date(1), new Date(2), undefined]);
  expect(log[1][1]).toBe(value);
});

test('tells the parent first, then the children whose part differs, depth first', () => {
  const { root, log } = logged('', 'a', 'b', 'a.x', 'a.y');
  root.update({ a: { x: 1 }, b: 2 });
  expect(log.splice(0).map(([path]) => path)).toEqual(['', 'a', 'a.x', 'b']);
  root.update({ a: 'not an object', b: 2 });
  expect(log.slice(1)).toEqual([
    ['a', 'not an object'],
    ['a.x', undefined],
  ]);
});

test('a child updates the root, and leaves the object that the root was given alone', () => {
  const { root, log } = logged('', 'list.1');
  const given = { list: [1, 2] };
  root.update(given);
  root.child('list.1').update(3);
  expect(log.slice(2)).toEqual([
    ['', { list: [1, 3] }],
    ['list.1', 3],
  ]);
  expect(given).toEqual({ list: [1, 2] });
});

test('no argument deletes a property, and undefined keeps it', () => {
  const root = new Listener();
  root.update({ a: 1, b: 2 });
  root.child('a').update();
  root.child('b').update(undefined);
  expect(root.data).toStrictEqual({ b: undefined });
});

test('a child cannot update what is not an object', () => {
  const root = new Listener();
  expect(() => root.child('a').update(1)).toThrow('Cannot update property on non-object');
  root.update({});
  expect(() => root.child('a.b').update(1)).toThrow('Cannot update property on non-object');
});

test('paths lead down by dots and up by <, to one listener each, filled from the start', () => {
  const root = new Listener();
  root.update({ a: { d: { e: 5 } } });
  const deep = root.child('a.b.c');
  expect(deep.child('<<d.e')).toBe(root.child('a').child('d.e'));
  expect(deep.child('<<<').child().child('')).toBe(root);
  expect(Listener.defer('a.d.e')(root).data).toBe(5);
  expect(new Listener(root, 'a').data).toEqual({ d: { e: 5 } });
  expect(() => deep.child('<<<<')).toThrow(TypeError);
});

test('data is a copy, and cannot be assigned', () => {
  const root = new Listener();
  root.update({ a: [1] });
  root.data.a.push(2);
  expect(root.data).toEqual({ a: [1] });
  expect(() => (root.data = 1)).toThrow('Readonly property');
});

test('an update from inside a listener loses nothing', () => {
  const { root, log } = logged('a.x', 'a.y');
  root.once('change', () => root.child('a.y').update(2));
  root.update({ a: { x: 1 } });
  expect([root.data, log]).toEqual([
    { a: { x: 1, y: 2 } },
    [
      ['a.x', 1],
      ['a.y', 2],
    ],
  ]);
});

test('__proto__ is a property like any other', () => {
  const root = new Listener();
  root.update({});
  expect(() => root.child('__proto__.polluted').update(1)).toThrow('non-object');
  root.child('__proto__').update({ n: 1 });
  expect(JSON.stringify(root.data)).toBe('{"__proto__":{"n":1}}');
});
