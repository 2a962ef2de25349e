import v8 from 'node:v8';
import vm from 'node:vm';
import { assign, observe, onChange, recordChanges, snapshot } from 'fslatch/observe';
import { describe, expect, test, vi } from 'vitest';

function watched(data, options?) {
  const proxy = observe(data, options);
  const changes = [];
  onChange(proxy, (change) => changes.push(change));
  return { proxy, changes, paths: () => changes.splice(0).map(({ path }) => path.join('/')) };
}

const open = { enumerable: true, writable: true, configurable: true };

describe('objects', () => {
  test('reports add, set and delete at any depth, after the change', () => {
    const data = { a: { list: [{ n: 1 }] } };
    const { proxy, changes } = watched(data);
    const seen = [];
    onChange(proxy, () => seen.push(JSON.stringify(data.a.list[0])));
    proxy.a.list[0].n = 2;
    proxy.a.list[0].m = 3;
    delete proxy.a.list[0].n;
    expect(changes).toEqual([
      { type: 'set', path: ['a', 'list', 0, 'n'], oldValue: 1, newValue: 2 },
      { type: 'add', path: ['a', 'list', 0, 'm'], oldValue: undefined, newValue: 3 },
      { type: 'delete', path: ['a', 'list', 0, 'n'], oldValue: 2, newValue: undefined },
    ]);
    expect(seen).toEqual(['{"n":2}', '{"n":2,"m":3}', '{"m":3}']);
  });

  test('is silent when nothing changes', () => {
    const { proxy, changes } = watched({ n: Number.NaN, o: {}, list: [1, 1] });
    Object.assign(proxy, { ...proxy });
    delete proxy.missing;
    proxy.list.sort().reverse().fill(1).splice(0, 1, 1);
    proxy.list.push();
    proxy.list.length = 2;
    expect(changes).toEqual([]);
  });

  test('gives each object one proxy, however it is reached', () => {
    const proxy = observe({ list: [{}] });
    const [item] = proxy.list;
    proxy.copy = item;
    expect(proxy.copy).toBe(item);
    expect(Object.getOwnPropertyDescriptor(proxy, 'copy').value).toBe(item);
    expect(proxy.list.pop()).toBe(item);
    expect(observe(proxy)).toBe(proxy);
  });

  test('reports defineProperty, and takes only enumerable values for data', () => {
    const { proxy, changes } = watched({});
    Object.defineProperty(proxy, 'a', { ...open, value: { n: 1 } });
    proxy.a.n = 2;
    Object.defineProperty(proxy, 'a', { enumerable: false });
    Object.defineProperty(proxy, 'a', { enumerable: true });
    Object.defineProperty(proxy, 'fixed', { value: 1, enumerable: true });
    Object.defineProperty(proxy, 'hidden', { value: 1 });
    proxy[Symbol.for('tag')] = 1;
    expect(changes.map(({ type, path }) => `${type} ${path}`)).toEqual([
      'add a',
      'set a,n',
      'delete a',
      'add a',
      'add fixed',
    ]);
  });

  test('runs accessors on the proxy', () => {
    const { proxy, paths } = watched({
      inner: { n: 1 },
      get alias() {
        return this.inner;
      },
      set twice(n) {
        this.inner.n = 2 * n;
      },
    });
    proxy.alias.n = 5;
    proxy.twice = 5;
    expect(paths()).toEqual(['inner/n', 'inner/n']);
  });

  test('keeps awkward keys as plain data', () => {
    const { proxy, paths } = watched({});
    const name = '__proto__';
    expect(proxy[name]).toBeUndefined();
    for (const key of [name, 'constructor', 'a/b']) {
      proxy[key] = {};
      proxy[key].polluted = true;
    }
    expect(paths()).toHaveLength(6);
    expect(JSON.stringify(snapshot(proxy))).toBe(
      '{"__proto__":{"polluted":true},"constructor":{"polluted":true},"a/b":{"polluted":true}}',
    );
    expect(proxy.polluted ?? {}.polluted).toBeUndefined();
  });

  test('leaves dates, maps and class instances as they are', () => {
    const data = { date: new Date(0), map: new Map(), url: new URL('a:b') };
    const { proxy } = watched(data);
    for (const key of Object.keys(data)) expect(proxy[key]).toBe(data[key]);
  });

  test('tracks the plain data of another realm', () => {
    const { proxy, paths } = watched(vm.runInNewContext('({ a: { list: [] } })'));
    proxy.a.list.push(1);
    expect(paths()).toEqual(['a/list']);
  });

  test('reads frozen data, and refuses to change it', () => {
    const { proxy, changes } = watched({ o: Object.freeze({ inner: { n: 1 } }), list: Object.seal([1, 2]) });
    expect(proxy.o.inner.n).toBe(1);
    for (const edit of [
      () => (proxy.o.x = 1),
      () => delete proxy.o.inner,
      () => proxy.list.shift(),
      () => proxy.list.push(1),
    ]) {
      expect(edit).toThrow(TypeError);
    }
    expect([snapshot(proxy), changes]).toEqual([{ o: { inner: { n: 1 } }, list: [1, 2] }, []]);
  });

  test('reads what was frozen after it had been read', () => {
    const data = { a: { inner: { n: 1 } }, b: { inner: { n: 2 } } };
    const proxy = observe(data);
    const read = () => [proxy.a.inner.n, proxy.b.inner.n];
    read();
    Object.freeze(data.a);
    Object.defineProperty(proxy.b, 'inner', { writable: false, configurable: false });
    expect(read()).toEqual([1, 2]);
  });

  test('does not report a write to an object that inherits from the proxy', () => {
    const { proxy, changes } = watched({ n: 1 });
    Object.create(proxy).n = 2;
    expect([proxy.n, changes]).toEqual([1, []]);
  });

  test('leaves no mark on the data, which can be observed a second time', () => {
    const data = { inner: {} };
    const [first, second] = [watched(data), watched(data)];
    first.proxy.inner.a = 1;
    second.proxy.inner.b = 1;
    expect([first.paths(), second.paths(), Reflect.ownKeys(data.inner)]).toEqual([
      ['inner/a'],
      ['inner/b'],
      ['a', 'b'],
    ]);
  });

  test('tracks no deeper than depth', () => {
    const data = { a: { b: { n: 1 } } };
    const { proxy, paths } = watched(data, { depth: 2 });
    proxy.a.b.n = 2;
    proxy.a.c = 1;
    proxy.d = 1;
    expect(paths()).toEqual(['a/c', 'd']);
    expect(proxy.a.b).toBe(data.a.b);
  });

  test.each([
    [() => observe(1), '"data" must be a plain object or an array'],
    [() => observe(new Map()), '"data"'],
    [() => observe({}, { depth: 0 }), '"depth"'],
    [() => onChange({}, () => {}), '"proxy"'],
    [() => onChange(observe({}), 1), '"listener"'],
    [() => onChange(observe({}), () => {}, { path: [{}] }), '"path"'],
    [() => onChange(observe({}), () => {}, { signal: 1 }), '"signal"'],
    [() => assign(observe({}), []), '"next"'],
  ])('names a wrong argument (%#)', (call, message) => expect(call).toThrow(message));
});

describe('arrays', () => {
  test.each([
    ['push', [4, 5], 3, [], [4, 5]],
    ['pop', [], 2, [2], []],
    ['shift', [], 0, [1], []],
    ['unshift', [0], 0, [], [0]],
    ['splice', [-2, 1, 7, 8], 1, [3], [7, 8]],
    ['sort', [], 1, [3, 2], [2, 3]],
    ['reverse', [], 0, [1, 3, 2], [2, 3, 1]],
    ['fill', [0, 1], 1, [3, 2], [0, 0]],
    ['copyWithin', [0, 2], 0, [1], [2]],
  ])('%s reports one splice', (method, args, index, oldValue, newValue) => {
    const { proxy, changes } = watched({ list: [1, 3, 2] });
    expect(proxy.list[method](...args)).toEqual([1, 3, 2][method](...args));
    expect(changes).toEqual([{ type: 'splice', path: ['list'], index, oldValue, newValue }]);
  });

  test('finds an element by its proxy, and by the object that was put in', () => {
    const item = {};
    const list = observe([1]);
    list.push(item);
    expect([list.indexOf(item), list.lastIndexOf(list[1]), list.includes(item), list.includes({})]).toEqual([
      1,
      1,
      true,
      false,
    ]);
  });

  test('changes nothing when a comparison throws or a length is wrong', () => {
    const { proxy, changes } = watched([2, 1]);
    expect(() => proxy.sort(() => expect.unreachable('no order'))).toThrow('no order');
    expect(() => (proxy.length = -1)).toThrow(RangeError);
    expect(() => (proxy[4e9] = 1)).toThrow('ELIMIT');
    expect([snapshot(proxy), changes]).toEqual([[2, 1], []]);
  });

  test('takes more items than a call has arguments', () => {
    const next = ['first', ...Array(300_000).keys(), 'last'];
    const list = observe(['first', 'last']);
    assign(list, next);
    expect(snapshot(list).join()).toBe(next.join());
  });

  test('touches only a few elements to push or to edit one, even after a move', () => {
    let touched = 0;
    const count =
      (trap) =>
      (...args) =>
        ++touched && Reflect[trap](...args);
    const items = Array.from({ length: 5000 }, (_, n) => ({ n }));
    const list = new Proxy(items, {
      get: count('get'),
      has: count('has'),
      getOwnPropertyDescriptor: count('getOwnPropertyDescriptor'),
    });
    const { proxy, paths } = watched({ list });
    const held = proxy.list[2500];
    proxy.list.shift();
    touched = 0;
    proxy.list.push({ n: -1 });
    proxy.list[4000].n = 0;
    proxy.list[10] = { n: 0 };
    held.n = 0;
    expect(paths()).toEqual(['list', 'list', 'list/4000/n', 'list/10', 'list/2499/n']);
    expect(touched).toBeLessThan(100);
  });
});

describe('objects that move', () => {
  test('a moved one reports its current path, and a removed one nothing until it is back', () => {
    const { proxy, paths } = watched({ list: [{}, { inner: {} }] });
    const { inner } = proxy.list[1];
    proxy.list.reverse();
    inner.n = 1;
    const removed = proxy.list.shift();
    inner.n = 2;
    proxy.back = removed;
    inner.n = 3;
    expect(paths()).toEqual(['list', 'list/0/inner/n', 'list', 'back', 'back/inner/n']);
  });

  test('one held in two places reports both, even if it was never read through the second', () => {
    const [early, late] = [{}, {}];
    const { proxy, paths } = watched({ a: early, b: { list: [early, early] } });
    proxy.a.n = 1;
    expect(paths().sort()).toEqual(['a/n', 'b/list/0/n', 'b/list/1/n']);
    proxy.c = { late };
    proxy.d = { late };
    proxy.c.late.n = 1;
    expect(paths()).toEqual(['c', 'd', 'c/late/n', 'd/late/n']);
  });

  test('one that lost its first place before anyone listened reports the other', () => {
    const shared = {};
    const proxy = observe({ a: shared, b: { shared } });
    const held = proxy.a;
    delete proxy.a;
    const recorder = recordChanges(proxy);
    held.n = 1;
    expect(recorder.take()).toEqual([{ op: 'add', path: '/b/shared/n', value: 1 }]);
  });

  test('a filtered array keeps its proxies, and the data gets none', () => {
    const data = { list: [{ n: 1 }, { n: 2 }] };
    const { proxy, paths } = watched(data);
    const kept = proxy.list.filter(({ n }) => n === 2);
    proxy.list = kept;
    kept[0].n = 3;
    expect(paths()).toEqual(['list', 'list/0/n']);
    expect(structuredClone(data)).toEqual({ list: [{ n: 3 }] });
  });

  test('a replaced array is not kept alive by the elements that it had', async () => {
    v8.setFlagsFromString('--expose-gc');
    const data = { list: [{ n: 1 }] };
    const { proxy, changes } = watched(data);
    const old = new WeakRef(data.list);
    proxy.list = [...proxy.list];
    changes.length = 0;
    await new Promise(setImmediate);
    vm.runInNewContext('gc')();
    expect([old.deref(), proxy.list[0].n]).toEqual([undefined, 1]);
  });

  test('part of another observed object is copied in', () => {
    const [source, target] = [watched({ a: { n: 1 } }), watched({})];
    target.proxy.a = source.proxy.a;
    target.proxy.a.n = 2;
    expect([source.proxy.a.n, source.paths(), target.paths()]).toEqual([1, [], ['a', 'a/n']]);
  });

  test('a cycle reports each change once, and stays a cycle in a snapshot', () => {
    const { proxy, paths } = watched({ child: {} });
    proxy.child.parent = proxy;
    proxy.child.parent.child.n = 1;
    expect(paths()).toEqual(['child/parent', 'child/n']);
    const copy = snapshot(proxy);
    expect(copy.child.parent).toBe(copy);
  });

  test('very deep data is tracked, and too deep a snapshot is a clear error', () => {
    const { proxy, changes } = watched({});
    proxy.next = JSON.parse(`${'{"next":'.repeat(20_000)}{}${'}'.repeat(20_000)}`);
    let last = proxy;
    while (last.next) last = last.next;
    last.n = 1;
    expect(changes[1].path).toHaveLength(20_002);
    expect(() => snapshot(proxy)).toThrow('ELIMIT');
  });
});

describe('listeners', () => {
  test('on a subtree get paths from there, also after it is removed', () => {
    const proxy = observe({ a: { b: {} }, c: 1 });
    const { a } = proxy;
    const { b } = a;
    const heard = [];
    onChange(a, ({ path }) => heard.push(path));
    proxy.c = 2;
    b.n = 1;
    delete proxy.a;
    b.m = 1;
    expect(heard).toEqual([
      ['b', 'n'],
      ['b', 'm'],
    ]);
  });

  test.each([['a.list.1'], [['a', 'list', 1]]])('on the path %j hear only what alters the value there', (path) => {
    const proxy = observe({ a: { list: ['x', 'y', 'z'] } });
    const heard = [];
    onChange(proxy, () => heard.push(proxy.a?.list[1]), { path });
    proxy.a.list[0] = 'w';
    proxy.a.list.push('end');
    proxy.a.list.shift();
    proxy.a = { list: [0, 'z'] };
    proxy.a.list[1] = 'set';
    delete proxy.a;
    expect(heard).toEqual(['z', 'set', undefined]);
  });

  test('stop by their function, a signal or once', () => {
    const proxy = observe({ n: 0 });
    const [stopped, aborted, never, once] = [vi.fn(), vi.fn(), vi.fn(), vi.fn(() => proxy.n++)];
    const controller = new AbortController();
    onChange(proxy, () => stop());
    const stop = onChange(proxy, stopped);
    onChange(proxy, aborted, { signal: controller.signal });
    onChange(proxy, never, { signal: AbortSignal.abort() });
    onChange(proxy, once, { once: true });
    proxy.n++;
    controller.abort();
    proxy.n++;
    expect([stopped, aborted, never, once].map((each) => each.mock.calls.length)).toEqual([0, 2, 0, 1]);
  });

  test('all hear of changes in order when one of them makes another', () => {
    const proxy = observe({});
    onChange(proxy, () => proxy.list.push(1), { once: true });
    const types = [];
    onChange(proxy, ({ type }) => types.push(type));
    const recorder = recordChanges(proxy);
    proxy.list = [];
    expect(types).toEqual(['add', 'splice']);
    expect(recorder.take().map(({ value }) => value)).toEqual([[], 1]);
  });

  test('all hear of a change although one throws', () => {
    const proxy = observe({});
    const later = vi.fn();
    onChange(proxy, () => expect.unreachable('broken'), { once: true });
    onChange(proxy, later);
    expect(() => (proxy.n = 1)).toThrow('broken');
    proxy.n++;
    expect(later).toHaveBeenCalledTimes(2);
  });

  test('that answer each other for ever are stopped', () => {
    const proxy = observe({ n: 0 });
    onChange(proxy, () => proxy.n++);
    expect(() => proxy.n++).toThrow('ELIMIT');
  });
});

describe('assign and snapshot', () => {
  test('assign reports only what differs, keeps identities and shares nothing with its argument', () => {
    const { proxy, changes } = watched({ same: { n: 1 }, gone: 1, list: [{ id: 1 }, { id: 2 }], when: new Date(5) });
    const [same, second] = [proxy.same, proxy.list[1]];
    const next = { same: { n: 1 }, list: [{ id: 0 }, { id: 1 }, { id: 2 }], added: {}, when: new Date(5) };
    assign(proxy, next);
    expect(changes.map(({ type, path }) => `${type} ${path}`)).toEqual(['delete gone', 'splice list', 'add added']);
    expect([proxy.same === same, proxy.list[2] === second]).toEqual([true, true]);
    proxy.added.n = 1;
    expect(next.added).toEqual({});
  });

  test('assign keeps the elements between two distant changes to an array', () => {
    const { proxy, changes } = watched([{ id: 1 }, { id: 2 }, { id: 3 }, { id: 4 }]);
    const third = proxy[2];
    assign(proxy, [{ id: 2 }, { id: 3 }, { id: 4 }, { id: 5 }]);
    expect(proxy[1]).toBe(third);
    expect(changes.map(({ type }) => type)).toEqual(['splice', 'splice']);
  });

  test('assign takes parts of the data itself', () => {
    const proxy = observe({ a: { n: 1 }, b: { n: 2 } });
    assign(proxy, { a: proxy.b, b: proxy.a });
    expect(snapshot(proxy)).toEqual({ a: { n: 2 }, b: { n: 1 } });
  });

  test('a snapshot does not follow later changes', () => {
    const proxy = observe({ list: [{ n: 1 }] });
    const copy = snapshot(proxy);
    proxy.list[0].n = 2;
    expect(structuredClone(copy)).toEqual({ list: [{ n: 1 }] });
  });
});
