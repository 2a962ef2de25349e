import fs from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import { acquireLock } from 'fslatch';
import persistent from 'fslatch/compat/persistent-object';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { fileWith, jsonOf, plain, textOf } from '../store/support.ts';
import { mustBlock, spawnActor } from '../support/index.ts';

/** The object, and `saved()`, which resolves to the arguments of the watcher's next call. */
async function watched(file, options = {}) {
  const waiting = [];
  const watcher = (...args) => waiting.shift()?.(args);
  const object = await persistent(file, { ...options, watcher });
  return { object, saved: () => new Promise((resolve) => waiting.push(resolve)) };
}

test('require gives the function that import gives', () => {
  expect(createRequire(import.meta.url)('fslatch/compat/persistent-object')).toBe(persistent);
});

describe.each(['native', 'js'])('in a process (%s)', (engine) => {
  test('each kind of change is saved, and printed, within a pause of 10 ms', async () => {
    const actor = await spawnActor({ engine });
    const lines = await actor.run(async ({ require }, file) => {
      const lines = [];
      const log = (...args) => lines.push(require('node:util').format(...args));
      const changes = [
        (object, n) => Object.assign(object, { value: n }),
        (object, n) =>
          Object.defineProperty(object, 'property', { configurable: true, enumerable: true, value: n + 1 }),
        (object, n) => Object.assign(object, { array: [] }).array.push(n + 2),
        (object) => Object.assign(object.array, { length: 0 }),
        (object) => delete object.array && delete object.property && delete object.value,
      ];
      for (const n of [1, 4]) {
        const object = await require('fslatch/compat/persistent-object')(file, (error, saved) =>
          log('Save:', error ?? saved),
        );
        log('Load:', object);
        for (const change of changes) {
          change(object, n);
          await new Promise((resolve) => setTimeout(resolve, 10));
        }
      }
      return lines;
    }, fileWith());
    const round = (n) => [
      'Load: {}',
      `Save: { value: ${n} }`,
      `Save: { value: ${n}, property: ${n + 1} }`,
      `Save: { value: ${n}, property: ${n + 1}, array: [ ${n + 2} ] }`,
      `Save: { value: ${n}, property: ${n + 1}, array: [] }`,
      'Save: {}',
    ];
    expect(lines).toEqual([...round(1), ...round(4)]);
  });

  test('without a watcher, a failed save is an uncaught exception', async () => {
    const actor = await spawnActor({ engine });
    const code = await actor.run(
      async ({ require }, file) => {
        (await require('fslatch/compat/persistent-object')(file)).a = 1;
        return new Promise((resolve) => process.on('uncaughtException', (error) => resolve(error.code)));
      },
      path.join(fileWith(), 'inner.json'),
    );
    expect(code).toBe('ENOENT');
  });
});

test('wrong arguments throw at once', () => {
  for (const bad of ['', 5, undefined])
    expect(() => persistent(bad)).toThrow('Argument "path" must be not empty string.');
  for (const name of ['delay', 'depth', 'prototype', 'watcher']) {
    expect(() => persistent('x.json', { [name]: 'text' })).toThrow(
      new TypeError(`Argument ${name} has unsupported type: string.`),
    );
  }
});

test('a function as prototype is the watcher, which gets the proxy', async () => {
  const watcher = vi.fn();
  const object = await persistent(fileWith(), { prototype: watcher });
  object.a = 1;
  await vi.waitUntil(() => watcher.mock.calls.length > 0, 60_000);
  expect([watcher.mock.calls[0][0], watcher.mock.calls[0][1] === object]).toEqual([null, true]);
});

test.each([undefined, '{}'])('a file of %j is saved compact, and not before the first change', async (text) => {
  const file = fileWith(text);
  const { object, saved } = await watched(file);
  expect(fs.existsSync(file)).toBe(text !== undefined);
  object.a = { b: [1, 2] };
  await saved();
  expect([textOf(file), plain(await persistent(fileWith()))]).toEqual(['{"a":{"b":[1,2]}}', {}]);
});

test('the prototype serves only for a missing file', async () => {
  expect(plain(await persistent(fileWith(), { prototype: [1] }))).toEqual([1]);
  expect(plain(await persistent(fileWith({ a: 1 }), { prototype: { b: 2 } }))).toEqual({ a: 1 });
});

test('a file that cannot be read or parsed rejects', async () => {
  await expect(persistent(fileWith('{"a'))).rejects.toMatchObject({ code: 'ECORRUPT' });
  await expect(persistent(path.dirname(fileWith()))).rejects.toMatchObject({ code: 'EISDIR' });
});

test('the watcher hears of a failed save, and of the retry that works', async () => {
  const file = path.join(fileWith(), 'inner.json');
  const { object, saved } = await watched(file);
  object.a = 1;
  expect(await saved()).toEqual([expect.objectContaining({ code: 'ENOENT' }), object]);
  fs.mkdirSync(path.dirname(file));
  expect([(await saved())[0], jsonOf(file)]).toEqual([null, { a: 1 }]);
});

test('the delay starts again with each change', async () => {
  const file = fileWith({ n: 0 });
  const { object, saved } = await watched(file, { delay: 100 });
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  onTestFinished(() => vi.useRealTimers());
  for (let turn = 0; turn < 3; turn++) {
    object.n++;
    vi.advanceTimersByTime(99);
  }
  expect(jsonOf(file)).toEqual({ n: 0 });
  const save = saved();
  vi.advanceTimersByTime(1);
  await save;
  expect(jsonOf(file)).toEqual({ n: 3 });
});

test('a change beyond the depth starts no save, and goes along with the next', async () => {
  const file = fileWith({ inner: { n: 0 }, list: [] });
  const { object, saved } = await watched(file, { depth: 1 });
  object.list.push(++object.inner.n);
  await mustBlock(saved(), () => Object.assign(object, { top: 1 }));
  expect(jsonOf(file)).toEqual({ inner: { n: 1 }, list: [1], top: 1 });
});

test('values are converted as by JSON.stringify', async () => {
  const file = fileWith();
  const { object, saved } = await watched(file);
  const value = {
    nan: NaN,
    method() {},
    list: [undefined, () => {}],
    url: new URL('file:///a'),
    error: Object.assign(new Error(), { x: 1 }),
  };
  object.value = value;
  await saved();
  expect(textOf(file)).toBe(JSON.stringify({ value }));
});

test('an object under a read-only key is refused', async () => {
  const frozen = { outer: Object.freeze({ inner: {} }) };
  const object = await persistent(fileWith());
  expect(() => Object.assign(object, frozen)).toThrow('Property "inner" cannot be proxied.');
  await expect(persistent(fileWith(), { prototype: frozen })).rejects.toThrow('Property "inner" cannot be proxied.');
});

test("a save waits for the lock without blocking, and keeps another writer's changes", async () => {
  const file = fileWith({});
  const { object, saved } = await watched(file);
  const lock = await acquireLock(file);
  object.mine = 1;
  const [error] = await mustBlock(saved(), () => {
    fs.writeFileSync(file, '{"theirs":1}');
    return lock.release();
  });
  expect([error, textOf(file)]).toEqual([null, '{"theirs":1,"mine":1}']);
});
