import { createRequire } from 'node:module';
import dataContext, * as named from 'fslatch/compat/data-context';
import { describe, expect, onTestFinished, test, vi } from 'vitest';

const { createDataContext, parse, parsePromise, stringify, syncData } = dataContext;
const plain = (data) => JSON.parse(JSON.stringify(data));

/** Collects events, and stays subscribed. */
function listen(context, name = '-') {
  const events = [];
  context.on(name, (event) => events.push(event));
  return events;
}

describe('the module', () => {
  test('is createDataContext, with hidden statics, by require and by import', async () => {
    expect(createRequire(import.meta.url)('fslatch/compat/data-context')).toBe(createDataContext);
    expect(dataContext).toBe(createDataContext);
    for (const name of ['createDataContext', 'parse', 'parsePromise', 'stringify']) {
      expect([named[name], named[name[0].toUpperCase() + name.slice(1)]]).toEqual([
        dataContext[name],
        dataContext[name],
      ]);
    }
    expect([Object.keys(dataContext), dataContext.ignoreMetadata, dataContext.enableFileReadWrite]).toEqual([
      [],
      false,
      true,
    ]);
    expect(() => new createDataContext({})).toThrow('not a constructor');
    expect((await parsePromise('{"a":1}', createDataContext))._isDataContext).toBe(true);
    await expect(parsePromise('{a}')).rejects.toThrow(SyntaxError);
  });

  test('returns what it cannot track, and does not copy what it can', () => {
    const data = { when: new Date(0) };
    const context = createDataContext(data);
    for (const value of [1, 'a', null, undefined, data.when, context]) expect(createDataContext(value)).toBe(value);
    context.n = context.when.getTime();
    context[Symbol.for('tag')] = 1;
    expect([data.n, context.stringifyChanges()]).toEqual([0, '{"n":0}']);
  });
});

describe('members', () => {
  test('tell where a context is and what has changed', () => {
    const context = createDataContext({ list: [{ n: 1 }, { n: 2 }], other: {} });
    const item = context.list[1];
    expect([context._parent, context._propertyName, item._propertyName, context.isChanged]).toEqual([
      null,
      null,
      '1',
      false,
    ]);
    expect(item._parent).toBe(context.list);
    item.n++;
    expect([context._modified, context.isChanged, context._isModified, context.other.isChanged]).toEqual([
      ['list'],
      true,
      false,
      false,
    ]);
    context.list.shift();
    expect([item._propertyName, context.list._isModified]).toEqual(['0', true]);
    context.resetChanges();
    expect([context.isChanged, item.isChanged, context.stringifyChanges()]).toEqual([false, false, undefined]);
    expect(Object.keys(context)).toEqual(['list', 'other']);
  });

  test('give way to data of the same name', () => {
    const context = parse('{"on":true,"toString":1}', createDataContext);
    context.once = 2;
    expect(stringify(context)).toBe('{"on":true,"toString":1,"once":2}');
  });

  test('toString gives compact text, or a patch that replaces everything', () => {
    const context = createDataContext({ a: [1] });
    expect([`${context}`, context.toString(true)]).toEqual(['{"a":[1]}', '{\r\r"a":[\r\r0:1]}']);
  });

  test('a context put into another, or given a parent, reports there', () => {
    class Settings {
      inner = { n: 1 };
    }
    const root = createDataContext({});
    const [child, adopted] = [createDataContext(new Settings()), createDataContext({}, 'given', root)];
    const events = listen(root);
    root.child = child;
    child.inner.n = 2;
    adopted.n = 1;
    expect(root.child).toBe(child);
    expect(events.map(({ propertyPath }) => propertyPath)).toEqual([
      ['child'],
      ['child', 'inner', 'n'],
      ['given', 'n'],
    ]);
  });
});

describe('stringifyChanges', () => {
  test.each([
    [{ a: 1, b: 2 }, (d) => (d.a = 5), '{"a":5}'],
    [{ a: { b: 1, c: 2 }, d: 3 }, (d) => (d.a.b = 9), '{"a":{"b":9}}'],
    [{ a: { b: 1 } }, (d) => (d.a = { z: 1 }), '{"a":{\r\r"z":1}}'],
    [{ a: 1 }, (d) => (d.n = { x: 1, y: [1] }), '{"n":{\r\r"x":1,"y":[0:1]}}'],
    [{}, (d) => (d.n = { y: { z: { q: 1 } } }), '{"n":{\r\r"y":{"z":{"q":1}}}}'],
    [{ a: { y: [1, 2] } }, (d) => (d.a = { y: [1] }), '{"a":{\r\r"y":[\r\r0:1]}}'],
    [{ a: 1, b: 2 }, (d) => delete d.a, '{"a":}'],
    [{ a: 1, b: 2 }, (d) => delete Object.assign(d, { b: 3 }).a, '{"a":,"b":3}'],
    [{ l: [1, 2] }, (d) => d.l.push(3), '{"l":[2:3]}'],
    [{ l: [1, 2] }, (d) => (d.l[1] = 7), '{"l":[1:7]}'],
    [{ l: [{ a: 1 }, { a: 2 }] }, (d) => (d.l[1].a = 3), '{"l":[1:{"a":3}]}'],
    [{ l: [1, 2, 3] }, (d) => d.l.splice(0, 1), '{"l":[\r\r0:2,1:3]}'],
    [{ l: [1] }, (d) => (d.l.length = 0), '{"l":[\r\r]}'],
    [[1], (d) => d.pop(), '[\r\r]'],
    [Array(11).fill(0), (d) => Object.assign(d, { 2: 1, 10: 1 }), '[10:1,2:1]'],
    [Array(9).fill(0), (d) => d.push(1, 2), '[9:1,10:2]'],
    [{ a: 1 }, (d) => (d.a = 1), undefined],
  ])('%j after %s', (start, edit, expected) => {
    const context = parse(JSON.stringify(start), createDataContext);
    edit(context);
    expect(context.stringifyChanges()).toBe(expected);
    expect(context.stringifyChanges()).toBeUndefined();
  });

  test('indents', () => {
    const context = createDataContext({ a: 1, l: [1, 2] });
    context.l.pop();
    expect(context.stringifyChanges(null, 2)).toBe('{\n  "l": [\r\r    0: 1\n  ]\n}');
    delete context.a;
    expect(context.stringifyChanges(null, 0)).toBe('{\n "a": \n}');
  });

  test('keeps the changes when asked to, or when it writes the whole document', () => {
    const context = createDataContext({ a: 1, b: 2, c: 3 });
    context.a = 5;
    context.c = 6;
    expect(context.stringifyChanges(null, '', false)).toBe('{"a":5,"b":2,"c":6}');
    expect(context.stringifyChanges(['c'], '', true, false)).toBe('{"c":6}');
    expect(stringify(context, null, null, { modifiedData: true, includeBOM: true })).toBe('\uFEFF{"a":5,"c":6}');
    expect(context.stringifyChanges((key, value) => (key === 'a' ? undefined : value))).toBe('{"c":6}');
  });
});

describe('overwritingData', () => {
  test.each([
    [{ a: 1, b: 2 }, '{"a":5}', { a: 5, b: 2 }],
    [{ a: 1, b: 2 }, '{\r\r"a":5}', { a: 5 }],
    [{ a: 1, b: 2 }, '{"a":}', { b: 2 }],
    [[1, 2, 3], '[9]', [9, 2, 3]],
    [[1, 2, 3], '[1:]', [1, 3]],
    [[1, 2, 3], '[7:9]', [1, 2, 3, 9]],
    [[1, 2, 3], '[\r\r0:9]', [9]],
    [Array(9).fill(0), '[10:2,9:1]', [...Array(9).fill(0), 1, 2]],
    [{ o: { x: 1 } }, '{"o":[1]}', { o: [1] }],
    [{ a: 1 }, '{ }', { a: 1 }],
    [{ a: 1, o: {} }, '{"o":{"x":1, }}', { a: 1, o: { x: 1 } }],
    [{ a: 1 }, '[1]', { a: 1 }],
  ])('%j with %j', (start, text, expected) => {
    const context = createDataContext(start);
    expect(context.overwritingData(text)).toBeUndefined();
    expect(plain(context)).toEqual(expected);
  });

  test('works in place, fires events and leaves the keys changed', () => {
    const context = createDataContext({ o: { n: 1, m: 1 } });
    const events = listen(context.o, 'n');
    context.overwritingData('{"o":{"n":2}}', (_, value) => value * 10);
    expect([events.length, context.stringifyChanges()]).toEqual([1, '{"o":{"n":20}}']);
  });

  test('applies nothing of bad text', () => {
    const context = createDataContext({ a: 1 });
    expect(() => context.overwritingData('{"a":2,b:3}')).toThrow(SyntaxError);
    expect(context.a).toBe(1);
  });

  test('parse into a context appends items that have no index', () => {
    const context = createDataContext([1, 2]);
    expect(parse('[9,0:5]', context)).toBe(context);
    expect(plain(context)).toEqual([5, 2, 9]);
  });
});

describe('parse and stringify', () => {
  test.each([
    ['\uFEFF{"a":[1,],} rubbish', { a: [1] }],
    ['// note\n[2:"x", -1.5e2 /* after */, "\\"\\n\\u00e9", "raw\nbreak"]', ['x', -150, '"\né', 'raw\nbreak']],
    ['', undefined],
    ['junk', undefined],
    [undefined, undefined],
    [null, null],
    [12, 12],
  ])('parses %j', (text, expected) => expect(parse(text)).toEqual(expected));

  test.each([
    ['{a:1}', 1],
    ['{"a" 1}', 5],
    ['{"a":nope}', 5],
    ['[1,,2]', 3],
    ['[01]', 2],
    ['["\\x"]', 2],
    ['["open', 6],
    ['[1 /* open', 5],
    ['['.repeat(100_000), 1000],
  ])('gives the position of an error (%#)', async (text, position) => {
    const error = await parsePromise(text).catch((thrown) => thrown);
    expect(String(error)).toMatch(new RegExp(`^: In parsing position: ${position} `));
    expect(error).toMatchObject({ name: 'SyntaxError', position, line: 1, column: position + 1 });
  });

  test('handles the deepest nesting that it accepts, and refuses a cycle', () => {
    const text = '['.repeat(1000) + ']'.repeat(1000);
    const context = parse(text, createDataContext);
    context.overwritingData(text);
    expect(stringify(context)).toBe(text);
    context.push(context);
    expect(() => stringify(context)).toThrow('ELIMIT');
  });

  test('calls a reviver and a replacer as JSON does', () => {
    const text = '{"a":1,"b":[2,3],"c":{"a":4}}';
    const change = (key, value) => (key === 'a' ? undefined : typeof value === 'number' ? value + 1 : value);
    expect(parse(text, change)).toEqual(JSON.parse(text, change));
    const data = { ...JSON.parse(text), when: new Date(0), run() {}, list: [undefined], none: {} };
    expect(stringify(data, change, '\t')).toBe(JSON.stringify(data, change, '\t'));
    expect(stringify(data, null, 20)).toBe(JSON.stringify(data, null, 20));
    expect(stringify(undefined)).toBeUndefined();
  });
});

describe('metadata', () => {
  const text = '/*root*/{/* one *//*two*/"n":1,/* */"o":/*own*/{},/*nil*/"z":null,"l":[/*item*/5/*lost*/]// lost\n}';

  test('is read into hidden properties and written back', () => {
    const context = parse(text, createDataContext);
    expect([context['-metadata'], context['-metadata-n'], context.o['-metadata'], context.l['-metadata-0']]).toEqual([
      ['root'],
      [' one ', 'two'],
      ['own'],
      ['item'],
    ]);
    expect(stringify(context)).toBe('/*root*/{/* one *//*two*/"n":1,/*own*/"o":{},/*nil*/"z":null,"l":[/*item*/5]}');
    expect(JSON.stringify(context)).toBe('{"n":1,"o":{},"z":null,"l":[5]}');
  });

  test('is assigned without an event, and cannot break out of its comment', () => {
    const context = createDataContext({ n: 1 });
    const events = listen(context);
    context['-metadata-n'] = 'a */ b';
    expect([events, context.isChanged, stringify(context, null, 2)]).toEqual([
      [],
      false,
      '{\n  /*a * / b*/\n  "n": 1\n}',
    ]);
  });

  test('is neither read nor written under ignoreMetadata', () => {
    const before = parse(text);
    dataContext.ignoreMetadata = true;
    onTestFinished(() => void Object.assign(dataContext, { ignoreMetadata: false }));
    expect([stringify(before), parse(text)['-metadata']]).toEqual([JSON.stringify(before), undefined]);
  });
});

describe('events', () => {
  test('go to the owner, then up, then to the property, before the change is marked', () => {
    const root = createDataContext({ a: { n: 1 } });
    const order = [];
    const note = (who) => (event) => order.push([who, event.propertyPath.join('.'), root.isChanged]);
    expect(root.on('n', note('no bubbling')).on('set', note('not a kind')).on('-', note('root'))).toBe(root);
    root.a.on('n', note('property')).on('-', note('owner'));
    const events = listen(root);
    root.a.n = 2;
    expect(order).toEqual([
      ['owner', 'n', false],
      ['root', 'a.n', false],
      ['property', 'n', false],
    ]);
    expect(events).toEqual([
      { eventName: 'set', target: root.a, parent: root, propertyPath: ['a', 'n'], oldValue: 1, newValue: 2 },
    ]);
  });

  test.each([
    [[1, 2, 3], (d) => d.splice(0, 1), 'set 0,set 1,delete 2'],
    [[{}, {}], (d) => d.splice(0, 1), 'reposition 0,delete 1'],
    [[{}, {}], (d) => d.reverse(), 'reposition 0,reposition 1'],
    [[1, 2], (d) => d.splice(1, 0, 9), 'new 2,set 1'],
    [[1], (d) => d.push({}), 'new 1'],
    [[1, 2], (d) => (d.length = 0), 'delete 1,delete 0'],
    [{ a: undefined, b: {} }, (d) => Object.assign(d, { a: 1, b: {} }) && delete d.a, 'new a,set b,delete a'],
  ])('%j after %s', (start, edit, expected) => {
    const context = createDataContext(start);
    const events = listen(context);
    edit(context);
    expect(events.map(({ eventName, propertyPath }) => `${eventName} ${propertyPath}`).join()).toBe(expected);
  });

  test('a listener stays only while it returns something truthy and is active', () => {
    const context = createDataContext({ n: 0 });
    const calls = [];
    const note = (name, result) => () => calls.push(name) && result;
    const node = { isConnected: true };
    context
      .once('n', note('once', false))
      .on('n', note('stays', 1))
      .on('n', note('leaves'))
      .on('n', note('inactive', true), false);
    context.on('n', note('asked', true), () => context.n < 2).on('n', note('node', true), node);
    context.n++;
    expect(calls.splice(0)).toEqual(['once', 'stays', 'leaves', 'inactive', 'asked', 'node']);
    node.isConnected = false;
    context.n++;
    expect([calls, context._events.get('n').length]).toEqual([['stays'], 1]);
  });

  test('a second listener of the same name is ignored', () => {
    const context = createDataContext({});
    const calls = [];
    for (const id of [1, 2]) {
      context.on('n', function render() {
        calls.push(id);
      });
    }
    context.n = 1;
    expect(calls).toEqual([1]);
  });

  test('emit and emitToParent say whether a listener ran', () => {
    const root = createDataContext({ a: { b: {} } });
    const events = listen(root, 'ping');
    expect([
      root.a.b.emit('ping', 1),
      root.a.b.emitToParent('ping', 2),
      root.emit('ping', 3),
      root.a.emitToParent('other'),
    ]).toEqual([false, true, true, false]);
    expect(events).toEqual([2, 3]);
  });

  test('-change comes once, 10 ms after the last change', () => {
    vi.useFakeTimers();
    onTestFinished(() => void vi.useRealTimers());
    const root = createDataContext({ a: { n: 0 } });
    const events = listen(root, '-change');
    for (const _ of [1, 2, 3]) {
      root.a.n++;
      vi.advanceTimersByTime(9);
    }
    expect(events).toEqual([]);
    vi.advanceTimersByTime(1);
    expect(events).toEqual([{ eventName: '-change', target: root }]);
  });
});

test('syncData copies in place, with metadata and without functions or unsafe keys', () => {
  const target = createDataContext({ o: { n: 1, old: 1 }, l: [1, 2, 3] });
  const { o } = target;
  const source = Object.assign(parse('{"o":{/*c*/"n":2},"l":[9],"add":{},"__proto__":{"x":1},"constructor":1}'), {
    run() {},
  });
  expect(stringify(syncData(target, source, false))).toBe('{"o":{/*c*/"n":2,"old":1},"l":[9,2,3],"add":{}}');
  expect(stringify(syncData(target, source))).toBe('{"o":{/*c*/"n":2},"l":[9],"add":{}}');
  target.add.n = 1;
  expect([target.o === o, source.add]).toEqual([true, {}]);
});
