// Several writers on one file, against a plain model in which each change names its element by id.
import { expect, test } from 'vitest';
import { seeded, seeds } from './random.ts';
import { fileWith, jsonOf, open, plain, savedIn } from './support.ts';

const byId = (list) => list.toSorted((a, b) => a.id - b.id);

/** Changes the writer's data as a user would, and returns what that should do to the model when it is saved. */
function change(random, data, unique) {
  const index = random.below(data.items.length);
  const id = data.items[index]?.id;
  const key = random.pick(['a', 'b', 'c']);
  const kind = id === undefined ? 'insert' : random.pick(['insert', 'edit', 'edit', 'remove', 'sort', 'log', 'set']);
  const toBoth = (step) => void step(data) ?? step;
  if (kind === 'log') return toBoth(({ log }) => log.push(key));
  if (kind === 'set') return toBoth(({ settings }) => Object.assign(settings, { [key]: unique }));
  if (kind === 'insert') {
    data.items.splice(random.below(data.items.length + 1), 0, { id: unique });
    return ({ items }) => items.push({ id: unique });
  }
  if (kind === 'edit') {
    data.items[index][key] = unique;
    return ({ items }) => Object.assign(items.find((item) => item.id === id) ?? {}, { [key]: unique });
  }
  if (kind === 'remove') {
    data.items.splice(index, 1);
    return (model) => Object.assign(model, { items: model.items.filter((item) => item.id !== id) });
  }
  data.items.sort((a, b) => ((a.id * unique) % 7) - ((b.id * unique) % 7));
  return () => {};
}

test.each([...seeds(8)])('three writers agree with the model (seed %i)', async (seed) => {
  const random = seeded(seed);
  const model = { items: [], log: [], settings: {} };
  const file = fileWith(seed % 2 ? model : undefined);
  const defaults = plain(model);
  const writers = [];
  for (const _ of 'abc')
    writers.push({ store: await open(file, { defaults, journal: random.below(3) > 0 }), steps: [] });

  for (let unique = 1; unique <= 120; unique++) {
    const { store, steps } = random.pick(writers);
    steps.push(change(random, store.data, unique));
    if (random.below(4) > 0) continue;
    await random.pick([() => store.flush(), () => store.flushSync(), () => store.transaction(() => {})])();
    for (const step of steps.splice(0)) step(model);
    const saved = await savedIn(file);
    expect({ ...saved, items: byId(saved.items) }).toEqual({ ...model, items: byId(model.items) });
  }
  for (const { store, steps } of writers) {
    await store.close();
    for (const step of steps) step(model);
  }
  await (await open(file, { journal: true })).close();
  expect({ ...jsonOf(file), items: byId(jsonOf(file).items) }).toEqual({ ...model, items: byId(model.items) });
});
