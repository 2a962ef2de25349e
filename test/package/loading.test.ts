import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';

const evaluate = (source) => JSON.parse(String(execFileSync(process.execPath, ['--input-type=module', '-e', source])));

test.each(['fslatch', 'fslatch/mutex', 'fslatch/observe', 'fslatch/postgres'])(
  '%s is the same thing by import and by require',
  (name) => {
    const { imported, required, different } = evaluate(`
      import { createRequire } from 'node:module';
      import * as imported from '${name}';
      const required = createRequire(process.cwd() + '/')('${name}');
      const different = Object.keys(required).filter((key) => required[key] !== imported[key]);
      console.log(JSON.stringify({ imported: Object.keys(imported), required: Object.keys(required), different }));`);
    expect(imported.length).toBeGreaterThan(0);
    expect(imported.sort()).toEqual(required.sort());
    expect(different).toEqual([]);
  },
);

test('require loads a layer only when one of its names is read, and the names stay assignable', () => {
  const { before, after, assigned } = evaluate(`
    import { createRequire } from 'node:module';
    const require = createRequire(process.cwd() + '/');
    const layers = () => Object.keys(require.cache).flatMap((file) => file.match(/cjs.(\\w+).index/)?.[1] ?? []).sort();
    delete process.env.FSLATCH_ENGINE;
    const fslatch = require('fslatch');
    const before = layers();
    fslatch.Mutex;
    fslatch.Mutex = 1;
    fslatch.openStore = 2;
    console.log(JSON.stringify({ before, after: layers(), assigned: [fslatch.Mutex, fslatch.openStore] }));`);
  expect([before, after, assigned]).toEqual([[], ['base', 'mutex'], [1, 2]]);
});
