// Random data and random edits, for the property tests of everything that tracks changes.
import fc from 'fast-check';

export const settings = { seed: 6902, numRuns: Number(process.env.FSLATCH_RUNS ?? 600) };
const key = fc.constantFrom('a', 'b', 'c', '0', '', '-', 'a/b', '~1', 'constructor', '__proto__', 'length');
export const { value, object, array } = fc.letrec((tie) => ({
  value: fc.oneof({ maxDepth: 3 }, fc.constantFrom(null, true, 0, 1, 2, 'x'), tie('object'), tie('array')),
  object: fc.array(fc.tuple(key, tie('value')), { maxLength: 4 }).map(Object.fromEntries),
  array: fc.array(tie('value'), { maxLength: 5 }),
}));
export const json = (data) => JSON.parse(JSON.stringify(data));
export const text = (data) =>
  JSON.stringify(data, (_, inner) =>
    isObject(inner) && !Array.isArray(inner) ? Object.fromEntries(Object.entries(inner).sort(byKey)) : inner,
  );
const byKey = ([a], [b]) => (a < b ? -1 : 1);
export const isObject = (data) => typeof data === 'object' && data !== null;
const within = (data) => (isObject(data) ? [data, ...Object.values(data).flatMap(within)] : []);
const define = (target, name, data) =>
  Object.defineProperty(target, name, { value: data, writable: true, enumerable: true, configurable: true });

const position = fc.integer({ min: -6, max: 6 });
export const edit = fc.record({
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
export function play(root, held, step, plain) {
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
