import fc from 'fast-check';
import { createDataContext, parse, stringify } from 'fslatch/compat/data-context';
import { expect, test } from 'vitest';
import { edit, json, object, play, settings, text } from '../observe/random-edits.ts';

const anyJson = fc.jsonValue({ stringUnit: 'binary', maxDepth: 4 }).map(json);
const space = fc.constantFrom(undefined, 2, '\t');

test('writes what JSON.stringify writes, and reads it back', () => {
  const roundTrip = fc.property(anyJson, space, (value, indent) => {
    const written = stringify(value, null, indent);
    expect(written).toBe(JSON.stringify(value, null, indent));
    expect(JSON.stringify(parse(written, createDataContext))).toBe(JSON.stringify(value));
  });
  fc.assert(roundTrip, settings);
});

test('comments survive a round trip', () => {
  const comment = fc.string({ unit: fc.constantFrom('a', ' ', '*', '/', '"', '\n', '\r') }).map((inner) => `x${inner}`);
  const roundTrip = fc.property(object, fc.array(comment), space, (value, comments, indent) => {
    const context = createDataContext({ plain: 1, value });
    context['-metadata-plain'] = comments;
    context.value['-metadata'] = comments;
    const written = stringify(context, null, indent);
    expect(stringify(parse(written), null, indent)).toBe(written);
    expect([text(parse(written)), parse(written)['-metadata-plain']?.length ?? 0]).toEqual([
      text(context),
      comments.length,
    ]);
  });
  fc.assert(roundTrip, settings);
});

test('the changes of any edits bring a replica to the same data', () => {
  const rounds = fc.array(fc.array(edit, { maxLength: 6 }), { maxLength: 6 });
  const replicate = fc.property(object, rounds, space, (start, batches, indent) => {
    const [source, replica] = [createDataContext(json(start)), createDataContext(json(start))];
    const held = [];
    for (const steps of batches) {
      for (const step of steps) play(source, held, step, false);
      replica.overwritingData(source.stringifyChanges(null, indent));
      expect([text(replica), source.isChanged]).toEqual([text(source), false]);
    }
  });
  fc.assert(replicate, settings);
});

test('damaged text gives a positioned error, or a result that agrees with JSON.parse and survives a round trip', () => {
  const piece = fc.constantFrom(
    ...'{}[]":,\\/*-.e01 \n\0\uD800',
    '\r\r',
    '/*',
    '*/',
    '//',
    'null',
    '\\u00',
    '9e999',
    '4294967295:',
    '',
  );
  const damage = fc.array(fc.tuple(fc.nat(), fc.nat(3), piece), { minLength: 1, maxLength: 4 });
  const outcomes = { refused: 0, json: 0, extended: 0 };
  const fuzz = fc.property(fc.oneof(object, anyJson), damage, (value, cuts) => {
    const damaged = cuts.reduce((now, [seed, length, inserted]) => {
      const at = seed % (now.length + 1);
      return now.slice(0, at) + inserted + now.slice(at + length);
    }, JSON.stringify(value));
    const attempt = (parser) => {
      try {
        return { result: parser(damaged) };
      } catch (error) {
        return { error };
      }
    };
    const [ours, theirs] = [attempt(parse), attempt(JSON.parse)];
    outcomes[ours.error ? 'refused' : theirs.error ? 'extended' : 'json']++;
    if (!theirs.error) expect(JSON.stringify(ours)).toBe(JSON.stringify(theirs));
    if (!ours.error) return void expect(text(parse(stringify(ours.result)))).toBe(text(ours.result));
    expect(ours.error.name).toBe('SyntaxError');
    expect(ours.error.position).toBeLessThanOrEqual(damaged.length);
  });
  fc.assert(fuzz, { ...settings, numRuns: settings.numRuns * 5 });
  expect(Math.min(...Object.values(outcomes))).toBeGreaterThan(50);
});

test.each([
  ['a string of escapes', `"${'\\n'.repeat(500_000)}"`, 500_000],
  ['a long string', `"${'x'.repeat(20_000_000)}"`, 20_000_000],
  ['many comments', `${'/**/ //\n'.repeat(300_000)}[1]`, 1],
  ['a long number', `[${'1'.repeat(1_000_000)}]`, 1],
  ['a long array', `[${'0,'.repeat(200_000)}]`, 200_000],
])('reads %s', (_, input, length) => expect(parse(input).length).toBe(length));
