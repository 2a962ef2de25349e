import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { mustBlock, spawnActor, spawnActors } from '../support/index.ts';
import { around, ENGINES, scratchFile, text } from './support.ts';

const hold = (actor, file, options = {}) =>
  actor.run(
    async ({ fslatch, state }, file, options) => {
      state.lock = await fslatch.acquireLock(file, options);
    },
    file,
    options,
  );
const release = (actor) => actor.run(({ state }) => state.lock.release());
const call = (actor, name, ...args) => actor.run(({ fslatch }, name, args) => fslatch[name](...args), name, args);

/** Leaves a stream open in `state`, with `data` in its temporary file. */
const startStream = (actor, file, data) =>
  actor.run(
    ({ fslatch, state }, file, data) => {
      state.stream = fslatch.createLockedWriteStream(file);
      state.outcome = new Promise((resolve) =>
        state.stream.on('finish', resolve).on('error', ({ code }) => resolve(code)),
      );
      return new Promise((resolve) => state.stream.write(data, resolve));
    },
    file,
    data,
  );
const endStream = (actor) => actor.run(({ state }) => state.stream.end() && state.outcome);

/** Makes the next async rename of a temporary file emit 'renaming' and wait for `state.goOn()`. */
const holdRename = (actor) =>
  actor.run(({ fs, state, emit }) => {
    const { rename } = fs;
    fs.rename = (...args) => {
      if (!args[0].endsWith('.tmp')) return rename(...args);
      fs.rename = rename;
      state.goOn = () => rename(...args);
      emit('renaming');
    };
  });

const breakLock = (file) => fs.rmSync(`${file}.lock`, { recursive: true });

describe.each([...ENGINES, 'mixed'])('%s engine', (engine) => {
  test('updates are never lost, records never interleave, and readers see whole versions', async () => {
    const counter = scratchFile('0');
    const log = `${counter}-log`;
    const work = async ({ fslatch }, counter, log, id) => {
      const form = id % 2 ? 'Sync' : '';
      for (let round = 0; round < 20; round++) {
        const options = { encoding: 'utf8', fsync: false };
        await fslatch[`updateFileLocked${form}`](counter, (old) => `${Number(old) + 1}`, options);
        await fslatch[`appendFileLocked${form}`](log, `${`${id}`.repeat(9000)}\n`, options);
        if ((await fslatch[`readFileLocked${form}`](log)).length % 9001 !== 0) throw new Error('a partial record');
      }
    };
    await Promise.all((await spawnActors(3, { engine })).map((actor, id) => actor.run(work, counter, log, id)));
    const records = [0, 1, 2].flatMap((id) => Array(20).fill(`${id}`.repeat(9000)));
    expect(text(log).trim().split('\n').sort()).toEqual(records);
    expect([text(counter), around(counter)]).toEqual(['60', ['data', 'data-log']]);
  });

  test('every operation waits for a holder, and names it on a timeout', async () => {
    const [holder, actor] = await spawnActors(2, { engine });
    const file = scratchFile('old');
    const calls = [
      ['writeFileLocked', file, 'new'],
      ['writeFileLockedSync', file, 'new'],
      ['appendFileLocked', file, '+'],
      ['readFileLocked', file],
      ['renameLocked', file, `${file}2`],
      ['renameLocked', `${file}2`, file],
      ['removeLocked', file],
    ];
    for (const [name, ...args] of calls) {
      await hold(holder, file);
      const refusal = { code: 'ETIMEDOUT', holders: [{ pid: holder.pid }] };
      await expect(call(actor, name, ...args, { timeout: 10 })).rejects.toMatchObject(refusal);
      await mustBlock(call(actor, name, ...args), () => release(holder), 40);
    }
    expect(around(file)).toEqual([]);
  });

  test('renames in opposite directions do not deadlock, nor does one that comes with the later lock', async () => {
    const actors = await spawnActors(2, { engine });
    const names = [scratchFile('ball'), scratchFile()].sort();
    const play = async ({ fslatch }, from, to) => {
      for (let round = 0; round < 20; round++) {
        await fslatch.renameLocked(from, to, { fsync: false }).catch((error) => {
          if (error.code !== 'ENOENT') throw error;
        });
      }
    };
    await Promise.all([actors[0].run(play, ...names), actors[1].run(play, ...names.toReversed())]);
    expect(names.filter((name) => fs.existsSync(name)).map(text)).toEqual(['ball']);

    fs.writeFileSync(names[1], 'ball');
    await hold(actors[0], names[1]);
    await mustBlock(call(actors[1], 'renameLocked', ...names), async () => {
      await actors[0].run(
        ({ fslatch, state }, from, to) => fslatch.renameLocked(from, to, state),
        ...names.toReversed(),
      );
      await release(actors[0]);
    });
    expect(names.map(around)).toEqual([[], ['data']]);
  });

  test("a killed writer's file is cleared though a reader used up `recovered`, and a live writer's is not", async () => {
    const [victim, next, unlocked] = await spawnActors(3, { engine });
    const file = scratchFile('old');
    await call(next, 'writeFileLocked', file, 'old');
    await holdRename(unlocked);
    const slowWrite = call(unlocked, 'writeFileAtomic', file, 'unlocked');
    await unlocked.next('renaming');
    await startStream(victim, file, 'half');
    await victim.kill();
    expect(await call(next, 'readFileLocked', file, 'utf8')).toBe('old');
    await call(next, 'appendFileLocked', file, '+');
    await unlocked.run(({ state }) => state.goOn());
    await slowWrite;
    expect([text(file), around(file)]).toEqual(['unlocked', ['data']]);
  });

  test('a writer that loses its lock at the last moment puts nothing in place', async () => {
    const [loser, winner] = await spawnActors(2, { engine });
    const file = scratchFile('old');
    await holdRename(loser);
    const lost = call(loser, 'writeFileLocked', file, 'stale');
    await loser.next('renaming');
    breakLock(file);
    await startStream(winner, file, 'half');
    await loser.run(({ state }) => state.goOn());
    await expect(lost).rejects.toMatchObject({ code: 'ECOMPROMISED' });
    expect([text(file), around(file)]).toEqual(['old', expect.arrayContaining(['.data.fsl1-writing'])]);
    await endStream(winner);
    expect([text(file), around(file)]).toEqual(['half', ['data']]);
  });
});

describe.each(ENGINES)('%s engine', (engine) => {
  test('a stream or an update whose lock is lost does not commit', async () => {
    const [actor, file] = [await spawnActor({ engine }), scratchFile('old')];
    await startStream(actor, file, 'new');
    breakLock(file);
    expect(await endStream(actor)).toBe('ECOMPROMISED');
    const update = ({ fslatch, fs }, file) =>
      fslatch.updateFileLocked(file, () => fs.rmSync(`${file}.lock`, { recursive: true }) ?? 'new');
    await expect(actor.run(update, file)).rejects.toMatchObject({ code: 'ECOMPROMISED' });
    expect([text(file), around(file)]).toEqual(['old', ['data']]);
  });

  test('an update changes nothing if fn throws or gives undefined, and gets undefined for no file', async () => {
    const [actor, file] = [await spawnActor({ engine }), scratchFile()];
    const seen = await actor.run(async ({ fslatch, fs }, file) => {
      const seen = [];
      await fslatch.updateFileLocked(file, (old) => void seen.push(typeof old));
      seen.push(fs.existsSync(file));
      await fslatch.updateFileLocked(file, async () => 'made');
      await fslatch.updateFileLocked(file, (old) => void seen.push(Buffer.isBuffer(old)));
      await fslatch.updateFileLocked(file, () => Promise.reject('thrown')).catch((error) => seen.push(error));
      await (async () => fslatch.updateFileLockedSync(file, async () => 'x'))().catch(({ name }) => seen.push(name));
      return seen;
    }, file);
    expect(seen).toEqual(['undefined', false, true, 'thrown', 'TypeError']);
    expect([text(file), around(file)]).toEqual(['made', ['data']]);
  });

  test("a read goes in beside other readers, and a write through a link waits for the target's lock", async () => {
    const [[holder, actor], file, link] = [await spawnActors(2, { engine }), scratchFile('old'), scratchFile()];
    fs.symlinkSync(file, link);
    await hold(holder, file, { shared: true });
    expect(await call(actor, 'readFileLocked', link, 'utf8')).toBe('old');
    await mustBlock(call(actor, 'writeFileLocked', link, 'new'), () => release(holder));
    expect(text(file)).toBe('new');
  });

  test('a { lock } must be a held, exclusive lock of that file', async () => {
    const [actor, file] = [await spawnActor({ engine }), scratchFile('old')];
    const outcomes = await actor.run(async ({ fslatch, require }, file) => {
      const { finished } = require('node:stream/promises');
      const changes = [
        (options) => fslatch.writeFileLocked(file, 'x', options),
        (options) => fslatch.writeFileLockedSync(file, 'x', options),
        (options) => fslatch.appendFileLocked(file, 'x', options),
        (options) => fslatch.updateFileLocked(file, () => 'x', options),
        (options) => fslatch.renameLocked(file, `${file}2`, options),
        (options) => fslatch.removeLocked(file, options),
        (options) => finished(fslatch.createLockedWriteStream(file, options).end('x')),
      ];
      const tryAll = async (options) => {
        const codes = new Set();
        for (const change of changes)
          await (async () => change(options))().then(
            () => codes.add('done'),
            ({ code }) => codes.add(code),
          );
        return [...codes].join();
      };
      const released = await fslatch.withLock(file, (lock) => lock);
      return [
        await tryAll({ lock: {} }),
        await tryAll({ shared: true }),
        await tryAll({ lock: released }),
        await fslatch.withLock(`${file}3`, (lock) => tryAll({ lock })),
        await fslatch.withLock(file, (lock) => tryAll({ lock }), { shared: true }),
        await fslatch.withLock(file, (lock) => fslatch.readFileLocked(file, { lock, encoding: 'utf8' }), {
          shared: true,
        }),
      ];
    }, file);
    const range = 'ERR_OUT_OF_RANGE';
    expect(outcomes).toEqual(['ERR_INVALID_ARG_TYPE', range, 'ECOMPROMISED', range, range, 'old']);
    expect([text(file), around(file)]).toEqual(['old', ['data']]);
  });

  test('appends that overlap share one flush, and plain writes do not list the folder', async () => {
    const [actor, file] = [await spawnActor({ engine }), scratchFile()];
    await call(actor, 'writeFileLocked', file, '>');
    const calls = await actor.run(async ({ fslatch, faults }, file) => {
      await fslatch.writeFileLocked(file, '>');
      faults.arm({ only: ['fsync', 'readdir'] });
      const append = (_, index) => fslatch.appendFileLocked(file, `${index},`, { timeout: 100_000 + index });
      await fslatch.writeFileLocked(file, '>', { fsync: false });
      await Promise.all(Array.from({ length: 500 }, append));
      return faults.disarm();
    }, file);
    expect(calls.filter(({ args }) => !`${args[0]}`.includes('.lock')).map(({ name }) => name)).toEqual(['fsync']);
    expect(text(file)).toBe(`>${Array.from({ length: 500 }, (_, index) => `${index},`).join('')}`);
  });

  describe('an appender that dies in mid-record', () => {
    async function killInMidRecord(file) {
      const victim = await spawnActor({ engine });
      victim.run(({ fslatch, fs, emit }, file) => {
        const { writevSync } = fs;
        fs.writevSync = (fd, chunks) => {
          if (chunks.length > 1) return writevSync(fd, chunks);
          writevSync(fd, [chunks[0].subarray(0, 3)]);
          emit('partial');
          Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
        };
        fslatch.appendFileLockedSync(file, 'second\n');
      }, file);
      await victim.next('partial');
      await victim.kill();
      expect(text(file)).toBe('first\nsec');
    }

    test('leaves a part that readers do not see and that the next writer removes', async () => {
      const [actor, file] = [await spawnActor({ engine }), scratchFile('first\n')];
      await killInMidRecord(file);
      expect(await call(actor, 'readFileLocked', file, 'utf8')).toBe('first\n');
      await call(actor, 'renameLocked', file, `${file}2`);
      expect([text(`${file}2`), around(file)]).toEqual(['first\n', ['data2']]);
    });

    test('does not cost another program what it has appended since', async () => {
      const [actor, file] = [await spawnActor({ engine }), scratchFile('first\n')];
      await killInMidRecord(file);
      fs.appendFileSync(file, '!\n');
      await call(actor, 'appendFileLocked', file, 'third\n');
      expect([text(file), around(file)]).toEqual(['first\nsec!\nthird\n', ['data']]);
    });
  });

  test('what a killed unlocked writer left goes with the first write of another process', async () => {
    const [[victim, next], file] = [await spawnActors(2, { engine }), scratchFile('old')];
    await holdRename(victim);
    call(victim, 'writeFileAtomic', file, 'never');
    await victim.next('renaming');
    await victim.kill();
    expect(around(file)).toHaveLength(2);
    await call(next, 'writeFileAtomic', file, 'new');
    expect(around(file)).toEqual(['data']);
  });

  test('rename and remove treat links and directories with care', async () => {
    const [actor, file] = [await spawnActor({ engine }), scratchFile('old')];
    const [link, other, folder] = ['link', 'other', 'folder'].map((name) => path.join(path.dirname(file), name));
    fs.symlinkSync(file, link);
    fs.writeFileSync(other, 'new');
    await call(actor, 'renameLocked', other, link);
    await call(actor, 'renameLocked', file, file);
    await expect(call(actor, 'renameLocked', link, file)).rejects.toMatchObject({ code: 'EINVAL' });
    await call(actor, 'removeLocked', link);
    await expect(call(actor, 'removeLocked', link)).rejects.toMatchObject({ code: 'ENOENT' });
    await call(actor, 'removeLocked', link, { force: true });
    fs.mkdirSync(path.join(other, 'inner'), { recursive: true });
    await call(actor, 'renameLocked', other, folder);
    await expect(call(actor, 'removeLocked', folder)).rejects.toMatchObject({ code: 'EISDIR' });
    await call(actor, 'removeLocked', folder, { recursive: true });
    expect([text(file), around(file)]).toEqual(['new', ['data']]);
  });
});
