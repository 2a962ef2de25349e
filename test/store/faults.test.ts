// A save is broken off at every one of its calls: by an error, a kill, an exit or a flushSync.
import fs from 'node:fs';
import path from 'node:path';
import { openStore } from 'fslatch';
import { describe, expect, test } from 'vitest';
import { spawnActor } from '../support/index.ts';
import { ENGINES, fileWith, jsonOf, namesBeside, savedIn, write } from './support.ts';

/** The four things that a save can be. `earlier` is saved first, through the journal if there is one. */
const SAVES = {
  replace: { journal: false, earlier: false, call: 'flush' },
  'first record': { journal: true, earlier: false, call: 'flush' },
  append: { journal: true, earlier: true, call: 'flush' },
  fold: { journal: true, earlier: true, call: 'close' },
};

async function prepare({ fslatch, state }, file, { journal, earlier }) {
  state.store = await fslatch.openStore(file, { journal, delay: Infinity });
  if (earlier) await state.store.transaction((list) => list.push('earlier'));
  state.store.data.push('new');
}

const savedBefore = ({ earlier }) => (earlier ? ['earlier'] : []);

/** A writer that has nothing to do with the fault. */
async function pushOther(file) {
  const store = await openStore(file, { journal: true });
  await store.transaction((list) => list.push('other'));
}

/** Makes the async call number `at` of node:fs linger, before or after their effect, and calls `spring` there. */
function installTrap({ fs, state }) {
  let trap: { at: number; late: boolean; spring: () => void } | undefined;
  for (const name of ['open', 'read', 'write', 'writev', 'fsync', 'fdatasync', 'rename', 'unlink', 'close']) {
    const real = fs[name];
    fs[name] = (...args) => {
      if (!trap || --trap.at > 0) return real(...args);
      const { late, spring } = trap;
      const callback = args.pop();
      trap = undefined;
      // An unlink that is held back on this thread would never happen, which one in the pool does.
      if (late && name !== 'unlink') return void setImmediate(() => void spring() ?? real(...args, callback));
      real(...args, (...results) => void spring() ?? callback(...results));
    };
  }
  state.setTrap = (next) => {
    trap = next;
  };
}

describe.each(ENGINES)('%s', (engine) => {
  describe.each(Object.keys(SAVES))('%s', (name) => {
    const save = SAVES[name];

    test.each([1, Infinity])('failing %s calls from any step on: it is saved once, in the end', async (times) => {
      const actor = await spawnActor({ engine });
      const only = ['read', 'write', 'writev', 'fsync', 'fdatasync', 'rename', 'fchmod', 'fstat'];
      let failures = 0;
      for (let at = 1, reached = true; reached; at++) {
        const file = fileWith([]);
        await actor.run(prepare, file, save);
        const outcome = await actor.run(
          async ({ state, faults }, plan, call) => {
            faults.arm(plan);
            const code = await state.store[call]().catch((error) => error.code);
            return { code, calls: faults.disarm().length };
          },
          { at, action: 'fail', ...(times === 1 ? {} : { times: 1000, only }) },
          save.call,
        );
        reached = outcome.calls >= at;
        if (outcome.code) failures++;
        else expect(await savedIn(file)).toEqual([...savedBefore(save), 'new']);
        // What a failed release leaves is the lock's business, so the other writer is in the same process.
        await actor.run(async ({ fslatch, state }, file) => {
          const other = await fslatch.openStore(file, { journal: true });
          await other.transaction((list) => list.push('other'));
          await state.store.close();
        }, file);
        expect((await savedIn(file)).sort()).toEqual([...savedBefore(save), 'new', 'other']);
      }
      expect(failures).toBeGreaterThan(3);
    });

    test('a flushSync at any step, of this store or another, saves each change once', async () => {
      const actor = await spawnActor({ engine });
      await actor.run(installTrap);
      let traps = 0;
      for (let at = 1, sprung = true; sprung; at++) {
        for (const [late, twin] of [
          [true, false],
          [false, false],
          [true, true],
        ]) {
          const file = fileWith([]);
          await actor.run(prepare, file, save);
          const seen = await actor.run(
            async ({ fslatch, state: { store, setTrap } }, at, late, twin, call) => {
              const writer = twin ? await fslatch.openStore(store.path) : store;
              let seen = null;
              function spring() {
                writer.data.push('sync');
                writer.flushSync();
                seen = [...fslatch.openStoreSync(store.path).data];
              }
              setTrap({ at, late, spring });
              await store[call]();
              setTrap();
              return seen;
            },
            ...[at, late, twin, save.call],
          );
          sprung = seen !== null;
          if (!sprung) break;
          traps++;
          expect(seen).toEqual(expect.arrayContaining(twin ? ['sync'] : ['new', 'sync']));
          expect((await savedIn(file)).sort()).toEqual([...savedBefore(save), 'new', 'sync']);
          expect(namesBeside(file).filter((each) => !each.endsWith('.journal'))).toEqual(['state.json']);
        }
      }
      // The shortest save, an append, leaves the event loop twice: to write and to flush. Each is met in three ways.
      expect(traps).toBeGreaterThanOrEqual(2 * 3);
    });
  });

  test('a transaction that a Sync save interrupts at any step runs once, and nobody gets in before its save', async () => {
    const actor = await spawnActor({ engine });
    await actor.run(installTrap);
    const results = new Set();
    for (let at = 1; !results.has(null); at++) {
      const file = fileWith({ runs: 0 });
      const outcome = await actor.run(
        async ({ fslatch, state }, file, at) => {
          const [store, twin] = [await fslatch.openStore(file), await fslatch.openStore(file)];
          let [runs, agreed] = [0, null];
          function spring() {
            twin.data.twin = true;
            twin.flushSync();
            agreed = twin.data.runs === runs && `after ${runs}`;
          }
          state.setTrap({ at, late: true, spring });
          await store.transaction((data) => Object.assign(data, { runs: ++runs }));
          state.setTrap();
          return agreed;
        },
        ...[file, at],
      );
      results.add(outcome);
      expect(jsonOf(file)).toEqual(outcome ? { runs: 1, twin: true } : { runs: 1 });
    }
    expect([...results]).toEqual(['after 0', 'after 1', null]);
  });

  test('a transaction whose save fails is either taken back or marked as committed', async () => {
    const actor = await spawnActor({ engine });
    const outcomes = [];
    for (const at of [1, 2]) {
      const file = fileWith([]);
      const committed = await actor.run(
        async ({ fslatch, faults }, file, at) => {
          const store = await fslatch.openStore(file);
          faults.arm({ at, action: 'fail', only: ['fsync'] });
          const error = await store.transaction((list) => list.push(1)).catch((thrown) => thrown);
          faults.disarm();
          await store.close();
          return [error.code, error.committed ?? false];
        },
        ...[file, at],
      );
      outcomes.push([...committed, jsonOf(file)]);
    }
    expect(outcomes).toEqual([
      ['EIO', false, []],
      ['EIO', true, [1]],
    ]);
  });

  test.skipIf(process.getuid?.() !== 0)('a store opens in a read-only folder, and only its saves fail', async () => {
    const file = fileWith([]);
    await pushOther(file);
    fs.chmodSync(path.dirname(file), 0o555);
    const actor = await spawnActor({ engine });
    const outcome = await actor.run(async ({ fslatch }, file) => {
      // Loaded while the checkout is still within reach.
      Object.values(fslatch);
      process.seteuid(65534);
      await (await fslatch.openStore(file, { journal: true })).close();
      const store = await fslatch.openStore(file, { watch: true });
      store.data.push('new');
      return [store.data, await store.flush().catch((error) => error.code)];
    }, file);
    expect(outcome).toEqual([['other', 'new'], 'EACCES']);
  });
});

// Each step costs a process here, so the engines share the work.
describe.each(Object.keys(SAVES).map((name, index) => [name, ENGINES[index % 2]]))('%s (%s)', (name, engine) => {
  const save = SAVES[name];

  test('a kill before any call that changes a file loses nothing that was saved, and repeats nothing', async () => {
    const landed = new Set();
    for (let at = 1, killed = true; killed; at++) {
      const file = fileWith([]);
      const actor = await spawnActor({ engine });
      await actor.run(prepare, file, save);
      const plan = { at, action: 'kill', only: ['write', 'writev', 'fsync', 'fdatasync', 'rename', 'unlink'] };
      const saving = actor.run(
        ({ state, faults }, plan, call) => faults.arm(plan) ?? state.store[call](),
        plan,
        save.call,
      );
      killed = await saving.then(
        () => false,
        (error) => error.code === 'EACTORGONE' || expect.unreachable(error.stack),
      );
      await actor.kill();
      const found = await savedIn(file);
      expect([[...savedBefore(save), 'new'], ...(killed ? [savedBefore(save)] : [])]).toContainEqual(found);
      landed.add(found.includes('new'));
      await pushOther(file);
      await (await openStore(file, { journal: true })).close();
      expect(jsonOf(file)).toEqual([...found, 'other']);
    }
    expect([...landed]).toEqual([false, true]);
  });

  test('an exit at any step saves each change once', async () => {
    let exits = 0;
    for (let at = 1; ; at++) {
      const file = fileWith([]);
      const actor = await spawnActor({ engine });
      await actor.run(installTrap);
      await actor.run(prepare, file, save);
      actor.run(
        async ({ state: { store, setTrap } }, at, call) => {
          setTrap({ at, late: at % 2 === 0, spring: () => store.data.push('last') && process.exit(0) });
          await store[call]();
          process.exit(9);
        },
        ...[at, save.call],
      );
      if ((await actor.exited).code === 9) break;
      exits++;
      expect([await savedIn(file), actor.output()]).toEqual([[...savedBefore(save), 'new', 'last'], '']);
    }
    expect(exits).toBeGreaterThanOrEqual(2);
  });
});

test.each(['rename', 'write'])('a %s that reports an error but worked is not repeated', async (name) => {
  const file = fileWith([]);
  const actor = await spawnActor();
  await actor.run(prepare, file, SAVES[name === 'write' ? 'append' : 'replace']);
  const code = await actor.run(async ({ fs, state: { store } }, name) => {
    const real = fs[name];
    fs[name] = (...args) =>
      real(...args.slice(0, -1), () => args.at(-1)(Object.assign(new Error('lost'), { code: 'EIO' })));
    const error = await store.flush().catch((thrown) => thrown);
    fs[name] = real;
    await store.close();
    return error.code;
  }, name);
  expect([code, jsonOf(file).filter((item) => item === 'new')]).toEqual(['EIO', ['new']]);
});

test('a file that is edited after a crash in a fold is ECORRUPT, since nobody can tell what it holds', async () => {
  const file = fileWith([]);
  const actor = await spawnActor();
  await actor.run(prepare, file, SAVES.fold);
  actor.run(({ state, faults }) => faults.arm({ at: 1, action: 'kill', only: ['fsync'] }) ?? state.store.close());
  await actor.exited;
  write(file, ['earlier', 'edited']);
  await expect(openStore(file)).rejects.toThrow(/ECORRUPT.*edited after a crash/);
});
