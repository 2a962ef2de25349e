// Seeded random data, texts and changes.

export function seeded(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1);
  function below(bound) {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return Math.floor((((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32) * bound);
  }
  return { below, pick: (choices) => choices[below(choices.length)] };
}

/** How many seeds a property gets. A longer hunt sets a factor. */
export const seeds = (count) => Array(count * Number(process.env.FSLATCH_TEST_EFFORT ?? 1)).keys();

const KEYS = ['a', 'b', 'id', 'name', '1', '0', 'é', '', 'a/b', '"', '//'];
const SCALARS = [0, 1, 2, -1.5, true, false, null, '', 'x', 'y', '/*', '\\"]', '😀'];

export function randomValue(random, levels = 3) {
  return levels === 0 || random.below(5) < 2 ? random.pick(SCALARS) : randomContainer(random, levels);
}

export function randomContainer(random, levels = 3) {
  const items = Array.from({ length: random.below(5) }, () => randomValue(random, levels - 1));
  return random.below(2) ? items : Object.fromEntries(items.map((item) => [random.pick(KEYS), item]));
}

const BLANKS = ['', '', '', ' ', ' ', '\n', '\n  ', '\r\n\t', '/* , ] " */', '// } "\n', ' /*\n//*/ ', '//\r'];

/** `value` as a person might write it, on a bad day. */
export function randomText(random, value) {
  const blank = () => random.pick(BLANKS) + (random.below(4) ? '' : random.pick(BLANKS));
  if (typeof value !== 'object' || value === null) return blank() + JSON.stringify(value) + blank();
  const [opener, closer] = Array.isArray(value) ? '[]' : '{}';
  const key = (name) => (opener === '[' ? '' : `${randomText(random, name)}:`);
  const members = Object.entries(value).map(([name, item]) => key(name) + randomText(random, item));
  const trailing = members.length > 0 && random.below(4) === 0 ? ',' : '';
  return blank() + opener + members.join(',') + trailing + blank() + closer + blank();
}

function randomPlace(random, root) {
  const inner = Object.values(root).filter((item) => typeof item === 'object' && item !== null);
  return inner.length > 0 && random.below(3) > 0 ? randomPlace(random, random.pick(inner)) : root;
}

/** Makes one change of any kind, somewhere in `root`. */
export function randomChange(random, root) {
  const place = randomPlace(random, root);
  const value = () => randomValue(random, 2);
  const key = Array.isArray(place) ? random.below(place.length) : random.pick(KEYS);
  const other = random.below(place.length);
  const assign = (item) => Reflect.set(place, key, item);
  const forAny = [
    () => assign(value()),
    () => assign(Array.isArray(place[key]) ? place[key].filter(() => random.below(3)) : value()),
    // The same object in a second place. Its siblings cannot hold their parent, so it makes no cycle.
    () => assign(random.pick(Object.values(place)) ?? 0),
  ];
  const forArrays = [
    () => place.push(value()),
    () => place.unshift(value()),
    () => place.splice(key, random.below(3), ...Array.from({ length: random.below(3) }, value)),
    () => place.reverse(),
    () => place.sort((a, b) => JSON.stringify(a).length - JSON.stringify(b).length),
    () => place.splice(other, 0, ...place.splice(key, 1)),
    () => place.length > 0 && Object.assign(place, { [key]: place[other], [other]: place[key] }),
  ];
  random.pick([...forAny, ...(Array.isArray(place) ? forArrays : [() => delete place[key]])])();
}

/** `bytes` with one fault in it. */
export function damage(random, bytes) {
  const at = random.below(bytes.length);
  const [head, tail] = [bytes.subarray(0, at), bytes.subarray(at)];
  const stray = Buffer.from([random.below(2) ? random.below(256) : random.pick([...Buffer.from('"\\/*,:[]{}\n \0')])]);
  const span = 1 + random.below(30);
  const faults = [
    [head],
    [head, stray, tail],
    [head, stray, tail.subarray(1)],
    [head, tail.subarray(span)],
    [head, Buffer.alloc(span), tail.subarray(span)],
    [head, tail.subarray(0, span), tail],
  ];
  return Buffer.concat(random.pick(faults));
}
