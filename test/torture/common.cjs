// What the tellers and the checker agree on. The tellers are CommonJS because they fork before any event loop runs.
const { openSync, writeSync } = require('node:fs');

const ENGINES = ['native', 'js'];
const WAYS = ['path', 'names', 'update', 'store', 'journal'];

/** Each way has a ledger for either engine alone, which keeps its fast paths in play, and one for both. */
const LEDGERS = WAYS.flatMap((way) => [...ENGINES, 'mixed'].map((users) => `${way}-${users}`));

/** `recent` names the last transfers, newest last. */
const openingState = () => ({ version: 0, recent: [], accounts: { a: 250, b: 250, c: 250, d: 250 }, memo: '' });

/** A generator that depends on nothing but `seed`, a string. */
function randomFrom(seed) {
  let state = 0x811c9dc5;
  for (const character of seed) state = Math.imul(state ^ character.charCodeAt(0), 0x01000193);
  const below = (limit) => {
    state = (state + 0x9e3779b9) | 0;
    let mixed = Math.imul(state ^ (state >>> 16), 0x85ebca6b);
    mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
    return ((mixed ^ (mixed >>> 16)) >>> 0) % limit;
  };
  return { below, oneIn: (count) => below(count) === 0, pick: (items) => items[below(items.length)] };
}

/** Each event is one appending write, so the kernel puts all of them in one order, and a kill loses none. */
function openLog(file) {
  const fd = openSync(file, 'a');
  return (event) => void writeSync(fd, `${JSON.stringify(event)}\n`);
}

module.exports = { ENGINES, WAYS, LEDGERS, openingState, randomFrom, openLog };
