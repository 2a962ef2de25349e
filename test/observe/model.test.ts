import fc from 'fast-check';
import { applyPatch, assign, observe, onChange, recordChanges, snapshot } from 'fslatch/observe';
import { expect, test } from 'vitest';
import { array, edit, isObject, json, object, play, settings, text } from './random-edits.ts';

test('edits do what they do to plain data, and their recorded patch turns a copy into the same data', () => {
  const scenario = fc.property(object, fc.array(edit, { maxLength: 30, size: 'max' }), (start, steps) => {
    const data = json(start);
    const [model, proxy, replica] = [json(start), observe(data), observe(json(start))];
    const [heldInModel, heldInProxy] = [[], []];
    const recorder = recordChanges(proxy);
    for (const step of steps) {
      expect(text(play(proxy, heldInProxy, step, false))).toBe(text(play(model, heldInModel, step, true)));
      applyPatch(replica, json(recorder.take()));
      expect(JSON.stringify(proxy)).toBe(JSON.stringify(model));
      expect(text(snapshot(replica))).toBe(text(model));
    }
    // This throws if a proxy has got into the data.
    structuredClone(data);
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
