import { expect, test } from 'vitest';
import {
  applyPatch,
  assign,
  batch,
  isShared,
  onChange,
  onChangeFirst,
  rawOf,
  spliceItems,
  track,
} from '../../lib/observe/index.ts';

function guarded(data) {
  const changes = [];
  const proxy = track(data, {
    admit(value, path) {
      if (value === 'bad' || typeof value === 'function') throw new TypeError(`bad at ${path.join('.')}`);
      if (value === undefined && typeof path.at(-1) === 'number') return null;
      return value instanceof Date ? value.toJSON() : value;
    },
  });
  onChangeFirst(proxy, (change) => changes.push(change));
  return { proxy, changes };
}

test.each([
  [(data) => (data.o.n = 'bad'), 'o.n'],
  [(data) => data.list.push(1, 'bad'), 'list.3'],
  [(data) => data.list.splice(0, 2, 'bad'), 'list.0'],
  [(data) => data.list.fill('bad', 1), 'list.1'],
  [(data) => (data.list[4] = 'bad'), 'list.4'],
  [(data) => Object.defineProperty(data.o, 'n', { value: 'bad' }), 'o.n'],
  [(data) => Object.defineProperty(data.o, 'n', { get() {} }), 'o.n'],
  [(data) => assign(data.o, { first: 1, n: 'bad' }), 'o.n'],
  [
    (data) =>
      applyPatch(data, [
        { op: 'remove', path: '/o' },
        { op: 'add', path: '/list/-', value: 'bad' },
      ]),
    'list.2',
  ],
])('a value that admit refuses changes nothing (%#)', (edit, path) => {
  const { proxy, changes } = guarded({ o: { n: 1 }, list: [1, 2] });
  expect(() => edit(proxy)).toThrow(`bad at ${path}`);
  expect([rawOf(proxy), changes]).toEqual([{ o: { n: 1 }, list: [1, 2] }, []]);
});

test('what admit returns is stored, in holes too', () => {
  const { proxy } = guarded({ gone: 1, list: [1] });
  proxy.gone = undefined;
  proxy.list[2] = new Date(0);
  delete proxy.list[0];
  expect(rawOf(proxy)).toStrictEqual({ list: [null, null, '1970-01-01T00:00:00.000Z'] });
});

test('never looks at data that is not read', () => {
  const untouchable = new Proxy({}, new Proxy({}, { get: () => expect.unreachable }));
  const { proxy, changes } = guarded({ list: [untouchable, { n: 1 }] });
  proxy.list[1].n++;
  proxy.list.push({});
  expect(changes.map(({ path }) => path)).toEqual([['list', 1, 'n'], ['list']]);
});

test('a batch of direct splices keeps proxies, skips admit and is told of at its end', () => {
  const { proxy } = guarded([{ n: 1 }]);
  const [item] = proxy;
  const lengths = [];
  onChange(proxy, () => lengths.push(proxy.length));
  batch(proxy, () => {
    spliceItems(proxy, 0, 1, ['bad', rawOf(item)]);
    expect(isShared(item)).toBe(false);
    spliceItems(proxy, 0, 0, [rawOf(item)]);
  });
  expect([lengths, proxy[2] === item, isShared(item)]).toEqual([[3, 3], true, true]);
});
