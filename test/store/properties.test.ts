// The parts that touch no file, on many seeded inputs.
import { expect, test } from 'vitest';
import { compose } from '../../lib/store/changes/delta.ts';
import {
  editsIn,
  newJournal,
  parseHeader,
  parseRecords,
  partsOf,
  withChanges,
} from '../../lib/store/journal/format.ts';
import { replay, replayLoosely } from '../../lib/store/journal/replay.ts';
import { Live } from '../../lib/store/live.ts';
import { decode } from '../../lib/store/text/encoding.ts';
import { parse } from '../../lib/store/text/parse.ts';
import { rewrite } from '../../lib/store/text/rewrite.ts';
import { damage, randomChange, randomContainer, randomText, seeded, seeds } from './random.ts';

const copy = (value) => JSON.parse(JSON.stringify(value));
const ignore = () => {};

function liveOf(value, author = ignore) {
  const failed = (error) => expect.unreachable(error);
  return new Live(copy(value), {
    file: 'f',
    journal: true,
    check: ignore,
    author,
    edited: ignore,
    changed: ignore,
    failed,
  });
}

function changed(random, live, most = 6) {
  for (let count = 1 + random.below(most); count > 0; count--) randomChange(random, live.data);
  return live;
}

function forSeeds(count, property) {
  for (const seed of seeds(count)) {
    try {
      property(seeded(seed));
    } catch (error) {
      throw Object.assign(error, { message: `seed ${seed}: ${error.message}` });
    }
  }
}

const rewritten = (document, edits) => (edits.length > 0 ? rewrite(document, compose(edits)) : document);
const bytesOf = (journal) => Buffer.concat(partsOf(journal).map(({ bytes }) => bytes));

function readJournal(bytes) {
  const start = parseHeader(bytes, 'j');
  return start && parseRecords(start, bytes.subarray(start.length), 'j');
}

test('a rewritten text holds the changed data, save after save', () => {
  forSeeds(600, (random) => {
    const live = liveOf(randomContainer(random));
    let document = { text: Buffer.from(randomText(random, live.raw)) };
    for (let save = 0; save < 3; save++) {
      document = rewritten(document, changed(random, live).pending.splice(0));
      expect(parse(document.text, 'f')).toEqual(live.raw);
    }
  });
});

test('after a merge, the pending edits lead from their data to ours, as text and as a journal', () => {
  forSeeds(600, (random) => {
    const base = randomContainer(random);
    const ours = changed(random, liveOf(base));
    let theirs = base;
    for (let round = 0; round < 2; round++) {
      const other = changed(random, liveOf(theirs));
      theirs = copy(other.raw);
      ours.absorb(copy(theirs), random.pick([undefined, other.pending]));
      changed(random, ours, 2);
      expect(ours.base()).toEqual(theirs);
      const edits = editsIn(readJournal(bytesOf(withChanges(newJournal('0'.repeat(16)), ours.pending))));
      expect(replay(theirs, edits, 'j')).toEqual(ours.raw);
      expect(replayLoosely(theirs, edits)).toMatchObject({ value: ours.raw, conflicts: [] });
      expect(parse(rewritten({ text: Buffer.from(randomText(random, theirs)) }, edits).text, 'f')).toEqual(ours.raw);
    }
  });
});

test('edits that do not meet are merged without a look at the data', () => {
  let quick = 0;
  forSeeds(600, (random) => {
    const base = { list: [randomContainer(random)], other: randomContainer(random) };
    const [ours, theirs] = [liveOf(base), liveOf(base)];
    for (const { data } of [ours, theirs, ours, theirs]) {
      if (random.below(2)) data.list.push(randomContainer(random));
      if (random.below(2)) randomChange(random, random.pick([...data.list, data.other]));
    }
    if (!ours.absorbEdits(theirs.pending)) return;
    quick++;
    expect([ours.base(), replay(theirs.raw, ours.pending, 'j')]).toEqual([theirs.raw, ours.raw]);
  });
  expect(quick).toBeGreaterThan(200);
});

test('a merge with a side that did nothing gives the other side', () => {
  forSeeds(400, (random) => {
    const base = randomContainer(random);
    const [busy, idle] = [changed(random, liveOf(base)), liveOf(base)];
    const expected = copy(busy.raw);
    expect([busy.absorb(copy(base)), idle.absorb(copy(expected))]).toEqual([[], []]);
    expect([busy.raw, idle.raw, idle.pending]).toEqual([expected, expected, []]);
  });
});

test('a rollback takes back its own edits, and leaves those made in between', () => {
  forSeeds(300, (random) => {
    const [start, doomed] = [{ mine: randomContainer(random), yours: randomContainer(random) }, {}];
    let author: object | undefined;
    const live = liveOf(start, () => author);
    for (let count = 0; count < 8; count++) {
      author = random.pick([doomed, undefined]);
      randomChange(random, author ? live.data.mine : live.data.yours);
    }
    const yours = copy(live.raw.yours);
    live.rollBack((each) => each === doomed);
    expect([live.raw, live.base()]).toEqual([{ mine: start.mine, yours }, start]);
  });
});

/** A second opinion: slow, and with no positions, but short enough to check by eye. */
function parseByPatterns(text) {
  const string = /"(?:[^"\\]|\\[\s\S])*"/.source;
  const keepStrings = (match) => (match[0] === '"' || match.includes('\0') ? match : ' ');
  const bare = text.replace(new RegExp(`${string}|//[^\\r\\n]*|/\\*[\\s\\S]*?\\*/`, 'g'), keepStrings);
  const strict = bare.replace(new RegExp(`${string}|(?<![[{,]\\s*),(?=\\s*[\\]}])`, 'g'), keepStrings);
  return /^[ \t\r\n]*$/.test(strict) ? undefined : JSON.parse(strict);
}

function outcomeOf(read) {
  try {
    return { value: read() };
  } catch (error) {
    return { error };
  }
}

test('damaged text gives the right value or a positioned ECORRUPT', () => {
  let refused = 0;
  forSeeds(4000, (random) => {
    const bytes = damage(random, Buffer.from(randomText(random, randomContainer(random))));
    const ours = outcomeOf(() => parse(decode(bytes, 'f').text, 'f'));
    const other = outcomeOf(() => parseByPatterns(new TextDecoder('utf-8', { fatal: true }).decode(bytes)));
    if (!other.error) return expect(ours).toEqual(other);
    expect(ours.error).toMatchObject({ code: 'ECORRUPT', line: expect.any(Number), column: expect.any(Number) });
    refused++;
  });
  expect(refused).toBeGreaterThan(1000);
});

test('a damaged journal gives ECORRUPT, or loses only records that the damage reached at its end', () => {
  forSeeds(1000, (random) => {
    const live = liveOf(randomContainer(random));
    let journal = newJournal('0'.repeat(16));
    for (let save = 0; save < 4; save++) journal = withChanges(journal, changed(random, live, 2).pending.splice(0));
    const whole = bytesOf(journal);
    const bytes = damage(random, whole);
    const { value, error } = outcomeOf(() => readJournal(bytes));
    const isCut = whole.subarray(0, bytes.length).equals(bytes);
    if (error) return expect([error.code, isCut]).toEqual(['ECORRUPT', false]);
    const records = value?.records ?? 0;
    expect(editsIn(value)).toEqual(editsIn(partsOf(journal)[records]));
    if (isCut) return expect(records).toBe(Math.max(0, bytes.toString().split('\n').length - 2));
    // Damage that wipes out the start of the last record joins it to the one before.
    expect(records).toBeGreaterThanOrEqual(bytes.includes(' {"n":4') ? 3 : 2);
  });
});
