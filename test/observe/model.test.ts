import fc from 'fast-check';
import { applyPatch, assign, observe, onChange, recordChanges, snapshot } from 'fslatch/observe';
import { expect, test } from 'vitest';

const settings = { seed: 6902, numRuns: Number(process.env.FSLATCH_RUNS ?? 600) };
const key = fc.constantFrom('a', 'b', 'c', '0', '', '-', 'a/b', '~1', 'constructor', '__proto__', 'length');
const { value, object, array } = fc.letrec((tie) => ({
  value: fc.oneof({ maxDepth: 3 }, fc.constantFrom(null, true, 0, 1, 2, 'x'), tie('object'), tie('array')),
  object: fc.array(fc.tuple(key, tie('value')), { maxLength: 4 }).map(Object.fromEntries),
  array: fc.array(tie('value'), { maxLength: 5 }),
}));
const json = (data) => JSON.parse(JSON.stringify(data));
const text = (data) =>
  JSON.stringify(data, (_, inner) =>
    isObject(inner) && !Array.isArray(inner) ? Object.fromEntries(Object.entries(inner).sort(byKey)) : inner,
  );
const byKey = ([a], [b]) => (a < b ? -1 : 1);
const isObject = (data) => typeof data === 'object' && data !== null;
const within = (data) => (isObject(data) ? [data, ...Object.values(data).flatMap(within)] : []);
const define = (target, name, data) =>
  Object.defineProperty(target, name, { value: data, writable: true, enumerable: true, configurable: true });

const position = fc.integer({ min: -6, max: 6 });
const edit = fc.record({
  kind: fc.nat(),
  target: fc.nat(),
  other: fc.nat(),
  source: fc.constantFrom('new', 'new', 'held', 'wrapped'),
  key,
  value,
  from: position,
  to: position,
});

const objectEdits = [
  // Only a proxy treats this key as data when it is assigned to.
  (target, { key }, item, plain) => void (plain ? define(target, key, item) : Reflect.set(target, key, item)),
  (target, { key }, item) => void define(target, key, item),
  (target, { key }) => delete target[key],
];
const arrayEdits = [
  (list, _, item) => list.push(item),
  (list, _, item) => list.unshift(item, 1),
  (list) => list.pop(),
  (list) => list.shift(),
  (list) => list.reverse(),
  (list) => list.sort((a, b) => text(a ?? null).length - text(b ?? null).length),
  (list, { from }) => list.splice(from),
  (list, { from, to }, item) => list.splice(from, to, item),
  (list, { from, to }, item) => list.fill(item, from, to),
  (list, { from, to }) => list.copyWithin(from, to),
  (list, { from }, item) => Reflect.set(list, Math.abs(from), item),
  (list, { from }, item) => void define(list, Math.abs(from), item),
  (list, { from }) => Reflect.set(list, 'length', Math.abs(from)),
  (list, { from }) => delete list[Math.abs(from)],
  (list, { from, to }, item) => Array.prototype.splice.call(list, from, to, item),
];

/** Edits through references kept from earlier steps, so that moved, removed and shared objects are all met. */
function play(root, held, step, plain) {
  for (const found of within(root)) if (!held.includes(found)) held.push(found);
  const target = held[step.target % held.length];
  const other = held[step.other % held.length];
  const usable = step.source !== 'new' && !within(other).includes(target) && within(other).length < 20;
  const item = usable ? (step.source === 'held' ? other : { other }) : json(step.value);
  const edits = Array.isArray(target) ? arrayEdits : objectEdits;
  const index = step.kind % edits.length;
  // A wrapper that holds proxies is copied for each place that it fills.
  if (usable && edits === arrayEdits && index === 8) return edits[index](target, step, other, plain);
  return edits[index](target, step, item, plain);
}

test('edits do what they do to plain data, and their recorded patch turns a copy into the same data', () => {
  const scenario = fc.property(object, fc.array(edit, { maxLength: 30, size: 'max' }), (start, steps) => {
    const [model, proxy, replica] = [json(start), observe(json(start)), observe(json(start))];
    const [heldInModel, heldInProxy] = [[], []];
    const recorder = recordChanges(proxy);
    for (const step of steps) {
      expect(text(play(proxy, heldInProxy, step, false))).toBe(text(play(model, heldInModel, step, true)));
      applyPatch(replica, json(recorder.take()));
      expect(JSON.stringify(proxy)).toBe(JSON.stringify(model));
      expect(text(snapshot(replica))).toBe(text(model));
    }
    // This throws if a proxy has got into the data.
    structuredClone(snapshot(proxy));
  });
  fc.assert(scenario, settings);
});

test('a listener on a path hears of every edit that alters the value there', () => {
  const path = fc.array(fc.constantFrom('a', 'b', 0, 1), { minLength: 1, maxLength: 3 });
  const scenario = fc.property(array, path, fc.array(edit, { maxLength: 20, size: 'max' }), (start, keys, steps) => {
    const proxy = observe(json(start));
    const read = () => text(keys.reduce((data, name) => (isObject(data) ? data[name] : undefined), proxy));
    let heard = read();
    onChange(proxy, () => (heard = read()), { path: keys });
    const held = [];
    for (const step of steps) {
      play(proxy, held, step, false);
      expect(heard).toBe(read());
    }
  });
  fc.assert(scenario, settings);
});

test('assign reaches any value from any other, shared objects included, and is silent the second time', () => {
  const scenario = fc.property(object, fc.array(edit, { maxLength: 8 }), object, (start, steps, next) => {
    const proxy = observe(json(start));
    const held = [];
    for (const step of steps) play(proxy, held, step, false);
    const replica = observe(json(proxy));
    const recorder = recordChanges(proxy);
    assign(proxy, next);
    applyPatch(replica, json(recorder.take()));
    expect([text(proxy), text(replica)]).toEqual([text(next), text(next)]);
    assign(proxy, next);
    expect(recorder.take()).toEqual([]);
  });
  fc.assert(scenario, settings);
});

test('a patch that fails at its end leaves no trace, not even in the order of keys', () => {
  const scenario = fc.property(object, fc.array(edit, { maxLength: 12, size: 'max' }), (start, steps) => {
    const source = observe(json(start));
    const recorder = recordChanges(source);
    const held = [];
    for (const step of steps) play(source, held, step, false);
    const patch = recorder.take();
    const proxy = observe(json(start));
    const heard = recordChanges(proxy);
    expect(() => applyPatch(proxy, [...patch, { op: 'remove', path: '/missing' }])).toThrow('EPATCH');
    expect([JSON.stringify(proxy), heard.take()]).toEqual([JSON.stringify(start), []]);
    applyPatch(proxy, patch);
    expect(text(proxy)).toBe(text(source));
  });
  fc.assert(scenario, settings);
});
