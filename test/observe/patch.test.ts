import { applyPatch, observe, onChange, recordChanges, snapshot } from 'fslatch/observe';
import { expect, test } from 'vitest';

const start = () => ({ o: { n: 1 }, list: ['a', 'b', 'c'], '': 0, 'a/b~': null });
const add = (path, value) => ({ op: 'add', path, value });

test.each([
  [add('/o/m', [1]), { o: { n: 1, m: [1] } }],
  [add('/o/n', 2), { o: { n: 2 } }],
  [add('/list/1', 'x'), { list: ['a', 'x', 'b', 'c'] }],
  [add('/list/3', 'x'), { list: ['a', 'b', 'c', 'x'] }],
  [add('/list/-', ['x']), { list: ['a', 'b', 'c', ['x']] }],
  [add('/', null), { '': null }],
  [add('/~01', 1), { '~1': 1 }],
  [{ op: 'remove', path: '/list/0' }, { list: ['b', 'c'] }],
  [{ op: 'remove', path: '/o/n', value: 'ignored' }, { o: {} }],
  [{ op: 'replace', path: '/a~1b~0', value: 1 }, { 'a/b~': 1 }],
  [{ op: 'replace', path: '/list/2', value: 1 }, { list: ['a', 'b', 1] }],
  [{ op: 'move', from: '/list/0', path: '/list/2' }, { list: ['b', 'c', 'a'] }],
  [{ op: 'move', from: '/o/n', path: '/o' }, { o: 1 }],
  [{ op: 'move', from: '/o', path: '/o' }, {}],
  [{ op: 'copy', from: '/o', path: '/o/self' }, { o: { n: 1, self: { n: 1 } } }],
  [{ op: 'test', path: '/o', value: { n: 1 } }, {}],
  [{ op: 'test', path: '/', value: -0 }, {}],
  [{ op: 'test', path: '', value: Object.fromEntries(Object.entries(start()).reverse()) }, {}],
])('applies %j', (operation, difference) => {
  const proxy = observe(start());
  applyPatch(proxy, [operation]);
  expect(snapshot(proxy)).toEqual({ ...start(), ...difference });
});

test.each([add('', { n: 1 }), { op: 'move', from: '/o', path: '' }, { op: 'copy', from: '/o', path: '' }])(
  'replaces the root in place: %j',
  (operation) => {
    const proxy = observe(start());
    applyPatch(proxy, [operation, add('/o', 2)]);
    expect(snapshot(proxy)).toEqual({ n: 1, o: 2 });
  },
);

test.each([
  [add('/missing/n', 1), 'EPATCH'],
  [add('/list/4', 1), 'EPATCH'],
  [add('/list/01', 1), 'EPATCH'],
  [add('/list/length', 0), 'EPATCH'],
  [add('/o/n/x', 1), 'EPATCH'],
  [add('/__proto__/polluted', 1), 'EPATCH'],
  [add('/constructor/prototype/polluted', 1), 'EPATCH'],
  [add('', []), 'EPATCH'],
  [{ op: 'remove', path: '' }, 'EPATCH'],
  [{ op: 'remove', path: '/list/-' }, 'EPATCH'],
  [{ op: 'remove', path: '/toString' }, 'EPATCH'],
  [{ op: 'replace', path: '/', value: 1 }, 'EPATCH'],
  [{ op: 'move', from: '/o', path: '/o/inner' }, 'EPATCH'],
  [{ op: 'move', from: '/list/0', path: '/list/3' }, 'EPATCH'],
  [{ op: 'copy', from: '/missing', path: '/x' }, 'EPATCH'],
  [{ op: 'test', path: '/o/n', value: '1' }, 'EPATCH'],
  [{ op: 'test', path: '/list', value: { 0: 'a', 1: 'b', 2: 'c' } }, 'EPATCH'],
  [add('o', 1), '"patch[2].path"'],
  [add('/~2', 1), '"patch[2].path"'],
  [add('/x'), '"patch[2].value"'],
  [{ op: 'move', path: '/x' }, '"patch[2].from"'],
  [{ op: 'merge', path: '/x' }, '"patch[2].op"'],
  [null, '"patch[2]"'],
])('refuses %j, and undoes what came before', (operation, message) => {
  const proxy = observe(start());
  const recorder = recordChanges(proxy);
  expect(() => applyPatch(proxy, [{ op: 'remove', path: '/' }, add('/new', 1), operation])).toThrow(message);
  expect([JSON.stringify(proxy), recorder.take(), {}.polluted]).toEqual([JSON.stringify(start()), [], undefined]);
});

test('calls listeners when the whole patch is in, keeps a moved object, and copies values', () => {
  const proxy = observe(start());
  const moved = proxy.o;
  const seen = [];
  onChange(proxy, () => seen.push(proxy.made.length));
  const patch = [add('/made', []), { op: 'move', from: '/o', path: '/made/0' }, add('/made/-', 1)];
  applyPatch(proxy, patch);
  expect([seen, proxy.made[0] === moved, patch[0].value]).toEqual([[2, 2, 2, 2], true, []]);
});

test('a patch that meets frozen data changes nothing', () => {
  const proxy = observe({ list: Object.freeze([1]), o: Object.seal({ n: 1 }) });
  for (const operation of [add('/list/0', 1), add('/o/m', 1), { op: 'remove', path: '/o/n' }]) {
    expect(() => applyPatch(proxy, [add('/new', 1), operation])).toThrow(TypeError);
  }
  expect(snapshot(proxy)).toEqual({ list: [1], o: { n: 1 } });
});

test('records escaped pointers and undefined as JSON has it, until stopped', () => {
  const proxy = observe({ 'a/b': { '~': 1 }, list: [1] });
  const { take, stop } = recordChanges(proxy);
  proxy['a/b']['~'] = undefined;
  proxy['a/b']['~'] = 2;
  proxy.list.push(undefined);
  stop();
  proxy.list.pop();
  expect(take()).toEqual([{ op: 'remove', path: '/a~1b/~0' }, add('/a~1b/~0', 2), add('/list/1', null)]);
  expect(take()).toEqual([]);
});

test('take throws rather than give a patch with a gap', () => {
  const proxy = observe({});
  const recorder = recordChanges(proxy);
  proxy.deep = JSON.parse('['.repeat(2000) + ']'.repeat(2000));
  expect(recorder.take).toThrow('ELIMIT');
});
