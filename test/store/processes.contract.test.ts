import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { isEmulated, scratchFolder, spawnActor, spawnActors } from '../support/index.ts';

const SETUPS = ['native', 'js', 'mixed'].flatMap((engine) => [false, true].map((journal) => ({ engine, journal })));
const newFile = () => `${scratchFolder()}/state.json`;
const jsonOf = (file) => JSON.parse(fs.readFileSync(file, 'utf8'));

test.each(SETUPS)('four processes lose no update (%o)', async ({ engine, journal }) => {
  const file = newFile();
  const actors = await spawnActors(4, { engine });
  const count = isEmulated ? 10 : 100;
  async function work({ fslatch }, file, journal, me, count) {
    const store = await fslatch.openStore(file, { journal, defaults: { n: 0, log: [], own: {} } });
    for (let turn = 0; turn < count; turn++) {
      await store.transaction((data) => data.n++);
      if (turn >= 10) continue;
      store.data.log.push(`${me} ${turn}`);
      store.data.own[me] = turn;
      await store.flush();
    }
    await store.close();
  }
  await Promise.all(actors.map((actor, me) => actor.run(work, file, journal, me, count)));
  const { n, log, own } = jsonOf(file);
  expect([n, own]).toEqual([4 * count, { 0: 9, 1: 9, 2: 9, 3: 9 }]);
  const inOrder = [0, 1, 2, 3].flatMap((me) => Array.from({ length: 10 }, (_, turn) => `${me} ${turn}`));
  expect(log.toSorted((a, b) => a[0] - b[0])).toEqual(inOrder);
});

describe.each(['native', 'js'])('at the end of a process (%s)', (engine) => {
  async function withStore(options = {}) {
    const file = newFile();
    const actor = await spawnActor({ engine });
    await actor.run(
      ({ fslatch, state }, file, options) => {
        state.store = fslatch.openStoreSync(file, { defaults: [], ...options });
      },
      file,
      options,
    );
    return { file, actor };
  }

  test.each([0, 3])('a change just before process.exit(%i) is saved, and one in an exit listener', async (code) => {
    const { file, actor } = await withStore({ delay: 60_000 });
    actor.run(({ state: { store } }, code) => {
      process.on('exit', () => store.data.push('listener'));
      store.data.push('before');
      process.exit(code);
    }, code);
    expect([(await actor.exited).code, jsonOf(file), actor.output()]).toEqual([code, ['before', 'listener'], '']);
  });

  test('a due save keeps it alive, and watching does not', async () => {
    const { file, actor } = await withStore({ delay: 50, watch: true });
    await actor.run(({ state }) => state.store.data.push(1));
    expect([(await actor.finish()).code, jsonOf(file)]).toEqual([0, [1]]);
  });

  test('a store that an exit listener opens is saved', async () => {
    const [file, actor] = [newFile(), await spawnActor({ engine })];
    actor.run(({ fslatch }, file) => {
      process.on('exit', () => Object.assign(fslatch.openStoreSync(file).data, { n: 1 }));
      process.exit(0);
    }, file);
    expect([(await actor.exited).code, jsonOf(file)]).toEqual([0, { n: 1 }]);
  });

  test('changes that were rolled back do not keep it alive', async () => {
    const { actor } = await withStore({ delay: 1e9 });
    await actor.run(({ state }) => state.store.transaction((list) => list.push(1) && list.push(NaN)).catch(() => {}));
    expect((await actor.finish()).code).toBe(0);
  });

  test('an unfinished transaction is dropped, and other changes are saved', async () => {
    const { file, actor } = await withStore();
    actor.run(async ({ state: { store } }) => {
      await new Promise((started) => store.transaction((list) => new Promise(() => started(list.push('half')))));
      store.data.push('outside');
      process.exit(0);
    });
    expect([(await actor.exited).code, jsonOf(file)]).toEqual([0, ['outside']]);
  });

  test('a save that keeps failing, with nobody listening, does not keep it alive but fails the exit', async () => {
    const { file, actor } = await withStore();
    fs.writeFileSync(file, '[damaged');
    await actor.run(({ state }) => state.store.data.push(1));
    expect([(await actor.finish()).code, actor.output(), fs.readFileSync(file, 'utf8')]).toEqual([1, '', '[damaged']);
  });

  test.each([
    ['nobody', 0, 1],
    ['nobody', 3, 3],
    ['a listener', 0, 0],
    ['flush', 0, 0],
    ['flushSync', 0, 0],
    ['close', 0, 0],
  ])('when %s hears that a change is lost, process.exit(%i) gives %i', async (who, code, status) => {
    const { file, actor } = await withStore();
    fs.writeFileSync(file, '[damaged');
    actor.run(
      async ({ state: { store } }, who, code) => {
        if (who === 'a listener') store.on('error', () => {});
        store.data.push(1);
        try {
          await store[who]?.();
        } catch {}
        process.exit(code);
      },
      who,
      code,
    );
    expect((await actor.exited).code).toBe(status);
  });

  test("a Worker's last change is saved", async () => {
    const { file, actor } = await withStore({ watch: true });
    const worker = await actor.worker();
    await actor.run(({ state, emit }) => void state.store.on('change', ({ newValue }) => emit('heard', newValue)));
    worker.run(async ({ fslatch }, file) => {
      (await fslatch.openStore(file, { defaults: [] })).data.push('worker');
      process.exit(0);
    }, file);
    expect(await actor.next('heard')).toEqual(['worker']);
  });
});
