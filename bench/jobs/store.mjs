import fs from 'node:fs';
import path from 'node:path';
import { now, ours, withProcesses } from '../support.mjs';

const RECORD_BYTES = 250;

/** Writes about `megabytes` of records, indented as lowdb does it. Returns the path and the number of records. */
function makeFile(folder, megabytes) {
  const count = Math.round((megabytes * 1e6) / RECORD_BYTES);
  const users = Array.from({ length: count }, (_, id) => ({
    id,
    name: `User ${id}`,
    email: `user${id}@example.com`,
    visits: id % 97,
    tags: ['one', 'two'],
    address: { city: 'Lisbon', zip: 1000 + (id % 9000) },
  }));
  const file = path.join(folder, 'data.json');
  // Flushed, or the first save would pay for that.
  fs.writeFileSync(file, JSON.stringify({ version: 1, users }, null, 2), { flush: true });
  return { file, count };
}

const OPENERS = {
  async store(file, options) {
    const store = await ours('fslatch').openStore(file, options);
    return { data: store.data, save: () => store.flush() };
  },
  async lowdb(file) {
    const db = await (await import('lowdb/node')).JSONFilePreset(file, {});
    return { data: db.data, save: () => db.write() };
  },
  parse: async (file) => ({ data: JSON.parse(await fs.promises.readFile(file, 'utf8')) }),
};

/** Milliseconds to change one field, of another record each time, and save. */
export async function timeSaves(opener, options, { file, count }, saves) {
  const { data, save } = await OPENERS[opener](file, options);
  const start = now();
  for (let turn = 1; turn <= saves; turn++) {
    data.users[(turn * 7919) % count].visits++;
    await save();
  }
  return (now() - start) / saves / 1000;
}

/** Milliseconds to open the file, and the megabytes by which that raised the process's peak and what it then keeps. */
export async function measureOpen(opener, { file }) {
  // Its code is loaded before the measuring starts.
  void ours('fslatch').openStore;
  const held = () => {
    gc();
    gc();
    const { heapUsed, external } = process.memoryUsage();
    return heapUsed + external;
  };
  const before = { kept: held(), rss: process.memoryUsage.rss() };
  const start = now();
  const opened = await OPENERS[opener](file);
  const time = (now() - start) / 1000;
  const peak = (process.memoryUsage.rss() - before.rss) / 1e6;
  // Until this turn of the event loop ends, the call that read the text still refers to it.
  await new Promise(setImmediate);
  const kept = (held() - before.kept) / 1e6;
  return { time, peak, kept, version: opened.data.version };
}

/** Each measurement has a new process, so that none pays for another's garbage. */
const inProcess = (...call) => withProcesses(1, import.meta.url, {}, ([child]) => child.call(...call));

const saving = (opener, options, megabytes, saves) => (folder) =>
  inProcess('timeSaves', opener, options, makeFile(folder, megabytes), saves);

function opening(id, name, unit, figure) {
  const contender = (opener) => async (folder) => (await inProcess('measureOpen', opener, makeFile(folder, 9)))[figure];
  return {
    id,
    name,
    unit,
    atLeast: 0.5,
    contenders: { fslatch: contender('store'), 'readFile + JSON.parse': contender('parse') },
  };
}

const lowdb = saving('lowdb', {}, 9, 20);
const journal = (megabytes) => saving('store', { journal: true }, megabytes, 1000);

export default [
  {
    id: 'store-save',
    name: 'Change one field of a 9 MB file and flush',
    unit: 'ms',
    atLeast: 2,
    contenders: { fslatch: saving('store', {}, 9, 20), lowdb },
  },
  {
    id: 'store-journal',
    name: 'Change one field of a 9 MB file and flush, with a journal',
    unit: 'ms',
    atLeast: 50,
    contenders: { fslatch: journal(9), lowdb },
  },
  {
    id: 'store-journal-large',
    name: 'The same with a file of 90 MB',
    unit: 'ms',
    atLeast: 0.7,
    rounds: 3,
    contenders: { fslatch: journal(90), 'fslatch at 9 MB': journal(9) },
  },
  opening('store-open-time', 'Open a 9 MB file: time', 'ms', 'time'),
  opening('store-open-peak', 'Open a 9 MB file: growth of the resident set', 'MB', 'peak'),
  opening('store-open-kept', 'Open a 9 MB file: memory kept', 'MB', 'kept'),
];
