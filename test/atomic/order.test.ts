import fs from 'node:fs';
import path from 'node:path';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { mustBlock, spawnActor } from '../support/index.ts';
import { around, fslatch, holdNext, scratchFile, systemError, text, wrapFs } from './support.ts';

const { appendFileLocked, readFileLocked, updateFileLocked, withLock, writeFileAtomic, writeFileLocked } = fslatch;

/** Three names for one file. The links are in folders that are new to the library, and so slower to follow. */
function aliases(contents?) {
  const [file, link, folderLink] = [scratchFile(contents), scratchFile(), scratchFile()];
  fs.symlinkSync(file, link);
  fs.symlinkSync(path.dirname(file), folderLink);
  return [file, link, path.join(folderLink, 'data')];
}

const quick = { fsync: false };
const CALLS = {
  atomic: [(name, data) => writeFileAtomic(name, data, quick), (_, data) => data],
  locked: [(name, data) => writeFileLocked(name, data, quick), (_, data) => data],
  append: [(name, data) => appendFileLocked(name, data, quick), (old, data) => old + data],
  update: [(name, data) => updateFileLocked(name, (old) => data + old, quick), (old, data) => data + old],
  read: [(name) => readFileLocked(name, 'utf8'), (old) => old],
};

test('any mix of calls, by any name, takes effect in call order', async () => {
  const calls = fc.array(fc.tuple(fc.constantFrom(...Object.keys(CALLS)), fc.nat(2)), {
    minLength: 2,
    maxLength: 20,
    size: 'max',
  });
  const property = fc.asyncProperty(calls, async (calls) => {
    const names = aliases('');
    let model = '';
    const expected = calls.map(([kind], index) => {
      model = CALLS[kind][1](model, `${index},`);
      return kind === 'read' ? model : undefined;
    });
    const results = calls.map(([kind, alias], index) => CALLS[kind][0](names[alias], `${index},`));
    expect(await Promise.all(results)).toEqual(expected);
    expect([text(names[0]), around(names[0])]).toEqual([model, ['data']]);
  });
  await fc.assert(property, { seed: 4, numRuns: 25 });
});

describe.each([
  ['writeFileAtomic', 'writeFileAtomicSync'],
  ['writeFileAtomic', 'writeFileLockedSync'],
  ['writeFileLocked', 'writeFileAtomicSync'],
  ['writeFileLocked', 'writeFileLockedSync'],
])('%s, then %s', (first, second) => {
  test.each(['the call', 'writev', 'fsync', 'rename'])('the second stays when the first is at %s', async (stage) => {
    const [file, link] = aliases('old');
    const held = stage === 'the call' ? () => {} : holdNext(stage);
    const earlier = [fslatch[first](link, 'first', { mode: 0o600 }), fslatch[first](link, 'queued')];
    const resume = stage === 'the call' ? held : await held;
    fslatch[second](file, 'second');
    expect(text(file)).toBe('second');
    resume();
    await Promise.all(earlier);
    expect([text(file), fs.statSync(file).mode & 0o777, around(file)]).toEqual(['second', 0o600, ['data']]);
  });

  test('the first still lands if the second fails', async () => {
    const file = scratchFile('old');
    const held = holdNext('fsync');
    const earlier = fslatch[first](file, 'first');
    const resume = await held;
    wrapFs('fsyncSync', () => {
      throw systemError('EIO');
    });
    expect(() => fslatch[second](file, 'second')).toThrow(/EIO/);
    resume();
    await earlier;
    expect([text(file), around(file)]).toEqual(['first', ['data']]);
  });
});

test.each([
  ['writeFileAtomic', 'appendFileLockedSync'],
  ['appendFileLocked', 'appendFileLockedSync'],
  ['appendFileLocked', 'writeFileAtomicSync'],
])('after an unfinished %s, %s fails rather than land out of order', async (first, second) => {
  const file = scratchFile();
  const earlier = fslatch[first](file, 'first');
  expect(() => fslatch[second](file, 'second')).toThrow(/EDEADLK.*await it first/);
  await earlier;
  expect(text(file)).toBe('first');
});

test.each(['writeFileAtomic', 'writeFileAtomicSync'])(
  '%s in withLock passes calls that want the lock',
  async (name) => {
    const file = scratchFile('');
    let waiting: Promise<unknown>;
    await withLock(file, async (lock) => {
      waiting = Promise.all([writeFileLocked(file, 'waiter'), appendFileLocked(file, '+')]);
      await fslatch[name](file, 'holder');
      await appendFileLocked(file, '!', { lock });
      expect(await readFileLocked(file, { lock, encoding: 'utf8' })).toBe('holder!');
    });
    await waiting;
    expect(text(file)).toBe('waiter+');
  },
);

test('a Sync write stays after an earlier one that was still waiting for the lock', async () => {
  const file = scratchFile();
  const lock = await fslatch.acquireLock(file);
  await mustBlock(writeFileLocked(file, 'first'), () => {
    lock.releaseSync();
    fslatch.writeFileLockedSync(file, 'second');
  });
  expect(text(file)).toBe('second');
});

test('the fn of an update may write the file itself, but not take its lock', async () => {
  const file = scratchFile('old');
  await updateFileLocked(file, async () => void (await writeFileAtomic(file, 'inner')));
  const nested = updateFileLocked(file, () => fslatch.writeFileLockedSync(file, 'nested'));
  await expect(nested).rejects.toMatchObject({ code: 'EDEADLK' });
  expect(text(file)).toBe('inner');
});

test('a write does not pass a rename that waits for its other lock', async () => {
  const from = scratchFile('moved');
  const to = path.join(path.dirname(from), 'a');
  const lock = await fslatch.acquireLock(to);
  const calls = [fslatch.renameLocked(from, to), writeFileLocked(from, 'next')];
  await mustBlock(calls[1], () => lock.release());
  await calls[0];
  expect([text(to), text(from)]).toEqual(['moved', 'next']);
});

test('a call that fails or gives up does not hold up the next', async () => {
  const file = scratchFile();
  const held = holdNext('fsync');
  const first = writeFileLocked(file, 'first');
  const resume = await held;
  const controller = new AbortController();
  const doomed = Promise.allSettled([
    writeFileAtomic(path.join(`${file}2`, 'below'), 'x'),
    writeFileLocked(file, 'x', { timeout: 5 }),
    appendFileLocked(file, 'x', { signal: controller.signal }),
  ]);
  const last = appendFileLocked(file, ', last');
  controller.abort('enough');
  expect((await doomed).map(({ reason }) => reason.code ?? reason)).toEqual(['ENOENT', 'ETIMEDOUT', 'enough']);
  resume();
  await Promise.all([first, last]);
  expect(text(file)).toBe('first, last');
});

test('a mount that hangs holds up other files only for a while', async () => {
  const [hung, other] = [scratchFile(), scratchFile()];
  const { statfs } = fs.promises;
  let thaw: () => void;
  const frozen = new Promise<void>((resolve) => (thaw = resolve));
  const spy = vi.spyOn(fs.promises, 'statfs').mockImplementationOnce((folder) => frozen.then(() => statfs(folder)));
  onTestFinished(() => spy.mockRestore());
  const stuck = writeFileAtomic(hung, 'late');
  await writeFileAtomic(other, 'in time');
  await mustBlock(stuck, thaw);
  expect([text(hung), text(other)]).toEqual(['late', 'in time']);
});

test.each(['writeFileAtomic', 'writeFileLocked'])('a Sync save at exit stays after an unfinished %s', async (name) => {
  const [actor, file] = [await spawnActor(), scratchFile()];
  const saveAndExit = async ({ fslatch }, name, file) => {
    process.on('exit', () => fslatch[`${name}Sync`](file, 'last'));
    await fslatch[name](file, 'first');
    fslatch[name](file, 'unfinished');
    process.exit(0);
  };
  actor.run(saveAndExit, name, file);
  expect([(await actor.exited).code, text(file), around(file)]).toEqual([0, 'last', ['data']]);
});
