import fs from 'node:fs';
import path from 'node:path';
import { median, now, ours } from '../support.mjs';

const { openStore } = ours('fslatch');

function writeUsers(file, megabytes) {
  const user = (id) => ({
    id,
    name: `user ${id}`.padEnd(20),
    email: `${id}@example.com`.padEnd(24),
    tags: ['a'],
    visits: 0,
  });
  const text = (length) => JSON.stringify({ users: Array.from({ length }, (_, id) => user(id)) }, null, 2);
  fs.writeFileSync(file, text(Math.round((megabytes * 1e9) / text(1000).length)));
  return fs.statSync(file).size / 1e6;
}

export async function use(megabytes, folder, journal) {
  const file = path.join(folder, 'users.json');
  const size = writeUsers(file, megabytes);
  globalThis.gc();
  const heapBefore = process.memoryUsage().heapUsed;
  const perMegabyte = async (action) => {
    const start = now();
    await action();
    return (now() - start) / 1000 / size;
  };
  const typical = async (action) => median([await action(), await action(), await action()]);
  const visit = (store) => store.transaction(({ users }) => users[users.length >> 1].visits++);

  let store;
  const open = await perMegabyte(async () => (store = await openStore(file, { journal })));
  const first = await perMegabyte(() => visit(store));
  const later = await typical(() => perMegabyte(() => visit(store)));
  globalThis.gc();
  const heap = (process.memoryUsage().heapUsed - heapBefore) / 1e6 / size;
  const other = await openStore(file, { journal });
  const afterOther = await typical(() => visit(other).then(() => perMegabyte(() => visit(store))));
  const close = await perMegabyte(() => store.close());
  const { users } = JSON.parse(fs.readFileSync(file, 'utf8'));
  if (users[users.length >> 1].visits !== 10) throw new Error('the store lost updates');
  return {
    'ms a MB to open': open,
    'ms a MB for the first save': first,
    'ms a MB for a later save': later,
    "ms a MB for a save after another's": afterOther,
    ...(journal && { 'ms a MB to fold': close }),
    'MB of heap a MB': heap,
  };
}
