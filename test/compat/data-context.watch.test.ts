import fs from 'node:fs';
import path from 'node:path';
import { acquireLockSync } from 'fslatch';
import dataContext, { createDataContext, parse, watchJsonFile } from 'fslatch/compat/data-context';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { mustBlock, scratchFolder, spawnActor, spawnActors } from '../support/index.ts';

const read = (file) => fs.readFileSync(file, 'utf8');

/** Watches a file that holds `text`, on a clock that the test moves. */
function watch(text, start = {}, options = {}) {
  const filePath = path.join(scratchFolder(), 'data.json');
  if (text !== undefined) fs.writeFileSync(filePath, text);
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  const [onDataChange, onFileChange, onError] = [vi.fn(), vi.fn(), vi.fn()];
  onTestFinished(() => {
    fs.unwatchFile(filePath);
    vi.runOnlyPendingTimers();
    vi.useRealTimers();
  });
  const data = createDataContext(start);
  const watcher = watchJsonFile({ filePath, data, onDataChange, onFileChange, onError, ...options });
  return { filePath, data, watcher, onDataChange, onFileChange, onError };
}

test('loads the file at once and does not rewrite it', async () => {
  const { filePath, data, watcher, onFileChange, onDataChange } = watch('{"a":1} // note', { a: 0, unused: 1 });
  expect([`${data}`, watcher.constructor.name]).toEqual(['{"a":1}', 'StatWatcher']);
  await vi.advanceTimersByTimeAsync(10_000);
  expect([read(filePath), onFileChange.mock.calls.length, onDataChange.mock.calls.length]).toEqual([
    '{"a":1} // note',
    1,
    0,
  ]);
});

test('keeps keys that the file lacks if asked to', () => {
  expect(`${watch('{"o":{"a":1}}', { o: { b: 2 } }, { removeUnusedKeys: false }).data}`).toBe('{"o":{"b":2,"a":1}}');
});

test.each([undefined, ''])('writes the data to a file that holds %j', (text) => {
  expect(read(watch(text, { a: 1 }).filePath)).toBe('{\n  "a": 1\n}');
});

test('saves five seconds after the last change, with comments and byte-order mark, by replacing the file', () => {
  const { filePath, data, onDataChange } = watch('\uFEFF{/*count*/"n":0,"m":0}');
  const { ino } = fs.statSync(filePath);
  for (const _ of [1, 2]) {
    data.n++;
    vi.advanceTimersByTime(4999);
  }
  expect(parse(read(filePath)).n).toBe(0);
  vi.advanceTimersByTime(1);
  const strJson = '{\n  /*count*/\n  "n": 2,\n  "m": 0\n}';
  expect(read(filePath)).toBe(`\uFEFF${strJson}`);
  expect(fs.statSync(filePath).ino).not.toBe(ino);
  expect(onDataChange.mock.calls).toEqual([
    [{ strJson, strChanges: '{\n  /*count*/\n  "n": 2\n}', datacontext: data }],
  ]);
});

test('follows an edit of the file in place, and keeps an unsaved change', async () => {
  const { filePath, data, onFileChange } = watch('{"o":{"n":1},"mine":0}');
  const { o } = data;
  await vi.advanceTimersByTimeAsync(0);
  data.mine = 1;
  // Written again and again, since only the poller is to notice, and nothing says when it has had its first look.
  const editor = setInterval(() => fs.writeFileSync(filePath, '{"o":{"n":22},"mine":0}'), 50);
  await new Promise((resolve) => onFileChange.mockImplementation(resolve)).finally(() => clearInterval(editor));
  expect([o.n, data.mine]).toEqual([22, 1]);
});

test('a save keeps what another writer has changed, even if the marks were reset', () => {
  const { filePath, data } = watch('{"mine":0,"both":0,"theirs":0,"gone":0,"log":[1]}');
  Object.assign(data, { mine: 1, both: 1 });
  data.log.push('mine');
  data.resetChanges();
  fs.writeFileSync(filePath, '{"mine":0,"both":2,/*why*/"theirs":2,"log":[1,"theirs"]}');
  vi.advanceTimersByTime(5000);
  expect(parse(read(filePath))).toEqual({ mine: 1, both: 1, theirs: 2, log: [1, 'theirs', 'mine'] });
  expect(read(filePath)).toContain('/*why*/');
});

test.each([
  ['an append and a removal', (list) => list.push(4), [2, 3], [2, 3, 4]],
  ['a removal and an append', (list) => list.shift(), [1, 2, 3, 4], [2, 3, 4]],
  ['edits of different elements', (list) => list.fill(0, 0, 1), [1, 2, 9], [0, 2, 9]],
  ['an edit and a move, of which ours stands', (list) => list.fill(0, 1, 2), [2, 3], [1, 0, 3]],
])('a save merges %s', (_, edit, theirs, expected) => {
  const { filePath, data } = watch('[1,2,3]', []);
  edit(data);
  fs.writeFileSync(filePath, JSON.stringify(theirs));
  vi.advanceTimersByTime(5000);
  expect(parse(read(filePath))).toEqual(expected);
});

test('a listener that throws while the file is read does not make its elements come twice', () => {
  const { filePath, data, onError } = watch('[]', []);
  data.push('mine');
  data.once('-', () => expect.unreachable('broken'));
  fs.writeFileSync(filePath, '["a","b"]');
  vi.advanceTimersByTime(15_000);
  expect([parse(read(filePath)), onError.mock.calls.length]).toEqual([['a', 'b', 'mine'], 1]);
});

test('a save waits for the lock without blocking', () => {
  const { filePath, data, onError } = watch('{"n":0}');
  const lock = acquireLockSync(filePath);
  data.n = 1;
  vi.advanceTimersByTime(6000);
  const during = read(filePath);
  lock.releaseSync();
  vi.advanceTimersByTime(100);
  expect([during, parse(read(filePath)), onError.mock.calls]).toEqual(['{"n":0}', { n: 1 }, []]);
});

describe.each(['{"n":', '{"n":0}, "more":1}', '[1]', 'junk', '{"n":"\xff"}'])('a file that holds %j', (text) => {
  const bytes = Buffer.from(text, 'latin1');

  test('is refused at the start', () => expect(() => watch(bytes)).toThrow('ECORRUPT'));

  test('is not overwritten, and the change is saved once it is repaired', () => {
    const { filePath, data, onError } = watch('{"n":0}');
    fs.writeFileSync(filePath, bytes);
    data.n = 1;
    vi.advanceTimersByTime(5000);
    expect([fs.readFileSync(filePath), onError.mock.lastCall[0].code]).toEqual([bytes, 'ECORRUPT']);
    fs.writeFileSync(filePath, '{"n":0,"m":2}');
    vi.advanceTimersByTime(5000);
    expect(parse(read(filePath))).toEqual({ n: 1, m: 2 });
  });
});

test.each([
  [{ allowFileReadWrite: false }, true],
  [{}, false],
])('touches no file under %j with enableFileReadWrite %j', (options, enableFileReadWrite) => {
  Object.assign(dataContext, { enableFileReadWrite });
  onTestFinished(() => void Object.assign(dataContext, { enableFileReadWrite: true }));
  const { filePath, data, onDataChange } = watch('{"n":5}', { n: 0 }, options);
  data.n++;
  vi.advanceTimersByTime(5000);
  expect([read(filePath), onDataChange.mock.lastCall[0].strChanges]).toEqual(['{"n":5}', '{\n  "n": 1\n}']);
});

test('takes only a .json path', () => expect(() => watchJsonFile({ filePath: 'data.txt' })).toThrow('"filePath"'));

function startWatching({ require, state }, filePath) {
  const { createDataContext, watchJsonFile } = require('fslatch/compat/data-context');
  state.data = createDataContext({ log: [] });
  watchJsonFile({ filePath, data: state.data });
}

function changeAndExit({ state }, name) {
  state.data[name] = true;
  state.data.log.push(name);
  process.exit(0);
}

describe.each(['native', 'js'])('in processes on the %s engine', (engine) => {
  test('all changes made just before exit survive', async () => {
    const file = path.join(scratchFolder(), 'new', 'data.json');
    const actors = await spawnActors(3, { engine });
    await Promise.all(actors.map((actor) => actor.run(startWatching, file)));
    for (const [index, actor] of actors.entries()) actor.run(changeAndExit, `p${index}`);
    await Promise.all(actors.map(({ exited }) => exited));
    const { log, ...rest } = parse(read(file));
    expect([log.sort(), rest]).toEqual([['p0', 'p1', 'p2'], { p0: true, p1: true, p2: true }]);
  });

  test('the save at exit waits for the holder of the lock', async () => {
    const file = path.join(scratchFolder(), 'data.json');
    const actor = await spawnActor({ engine });
    await actor.run(startWatching, file);
    const lock = acquireLockSync(file);
    actor.run(changeAndExit, 'late');
    await mustBlock(
      actor.exited,
      () => {
        fs.writeFileSync(file, '{"log":["holder"]}');
        lock.releaseSync();
      },
      300,
    );
    expect(parse(read(file))).toEqual({ log: ['holder', 'late'], late: true });
  });
});
