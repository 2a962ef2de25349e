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
