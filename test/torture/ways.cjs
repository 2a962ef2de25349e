// The five ways to move money. Each makes one call, chosen at random, and tells the log what it does under the lock.
const fs = require('node:fs');
const path = require('node:path');

const PAIRS = [
  ['x', 'y'],
  ['z', 'y'],
  ['z', 'x'],
];

const read = (file) => JSON.parse(fs.readFileSync(file, 'utf8'));

/** Relies on the lock alone: two writers at once would share the temporary file. */
function rewrite(file, call) {
  fs.writeFileSync(`${file}.new`, JSON.stringify(call.transfer(read(file))));
  fs.renameSync(`${file}.new`, file);
}

module.exports = function waysOf(fslatch, random, mayBlock) {
  const blocking = () => mayBlock && random.oneIn(2);
  const dawdle = () => random.oneIn(2) && new Promise((resolve) => setTimeout(resolve, random.below(3)));
  const stores = new Map();
  let manager;

  async function visit(file, call, shared) {
    call.enter(read(file), shared);
    try {
      await dawdle();
      if (!shared) rewrite(file, call);
    } finally {
      call.leave();
    }
  }

  async function changeModes(file, call) {
    const lock = await fslatch.acquireLock(file, { ...call.wait, shared: true });
    try {
      call.enter(read(file), true);
      call.mayFail('EDEADLK');
      await lock.upgrade(call.wait);
      call.enter(read(file), false);
      rewrite(file, call);
      call.enter(read(file), true);
      await lock.downgrade();
      await dawdle();
    } finally {
      call.leave();
      await lock.release();
    }
  }

  async function byPath(file, call) {
    const shared = random.oneIn(4);
    if (random.oneIn(6)) return changeModes(file, call);
    if (random.oneIn(6)) {
      const lock = await fslatch.tryAcquireLock(file, { shared });
      return lock && visit(file, call, shared).finally(() => lock.release());
    }
    if (!blocking()) return fslatch.withLock(file, () => visit(file, call, shared), { ...call.wait, shared });
    const lock = fslatch.acquireLockSync(file, { ...call.wait, shared });
    return visit(file, call, shared).finally(() => lock.releaseSync());
  }

  /** Any two of the pairs have a name in common. */
  function byNames(file, call) {
    manager ??= new fslatch.LockManager({ directory: path.dirname(file) });
    const shared = random.oneIn(4);
    const names = random.pick(PAIRS).map((name) => `${call.ledger}:${name}`);
    const options = { ...call.wait, mode: shared ? 'shared' : 'exclusive' };
    return manager.request(names, options, () => visit(file, call, shared));
  }

  function change(state, call) {
    call.enter(state, false);
    call.transfer(state);
    call.leave();
    return state;
  }

  async function byUpdate(file, call) {
    const suffix = blocking() ? 'Sync' : '';
    const options = { ...call.wait, encoding: 'utf8' };
    if (random.oneIn(5)) return call.glimpse(JSON.parse(await fslatch[`readFileLocked${suffix}`](file, options)));
    return fslatch[`updateFileLocked${suffix}`](
      file,
      (text) => JSON.stringify(change(JSON.parse(text), call)),
      options,
    );
  }

  async function byStore(file, call, journal) {
    const key = `${file} ${call.lane}`;
    if (!stores.has(key)) {
      stores.set(key, await fslatch.openStore(file, { journal, timeout: call.patience, watch: random.oneIn(4) }));
      call.glimpse(stores.get(key).data);
    }
    await stores.get(key).transaction((data) => void change(data, call));
    call.acknowledge();
    if (!random.oneIn(10)) return;
    await stores.get(key).close();
    stores.delete(key);
  }

  return {
    path: byPath,
    names: byNames,
    update: byUpdate,
    store: (file, call) => byStore(file, call, false),
    journal: (file, call) => byStore(file, call, true),
    async closeStores() {
      for (const store of stores.values()) await store.close();
      stores.clear();
    },
  };
};
