import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';

/** From the top down. docs/contributing.md shows the same. */
const LAYERS = [
  ['entry', 'compat', 'cli'],
  ['store', 'postgres'],
  ['keyed'],
  ['atomic', 'observe'],
  ['path', 'fd'],
  ['kernel', 'mkdir'],
  ['steps'],
  ['mutex'],
  ['base'],
];
const FOR_BROWSERS = ['base', 'mutex', 'observe'];

const levelOf = (folder) => LAYERS.findIndex((folders) => folders.includes(folder));

/** What is wrong with `file` (relative to lib/) importing `specifier`, if anything. */
function objection(file, specifier) {
  const [folder] = file.split('/');
  if (levelOf(folder) < 0) return 'its folder is in no layer';
  if (!specifier.startsWith('.')) return FOR_BROWSERS.includes(folder) ? 'browsers cannot load that' : undefined;
  const [target, ...rest] = path.posix.join(path.posix.dirname(file), specifier).split('/');
  if (target === folder) return undefined;
  if (levelOf(target) <= levelOf(folder)) return 'that is not a lower layer';
  if (FOR_BROWSERS.includes(folder) && !FOR_BROWSERS.includes(target)) return 'browsers cannot load that';
  return rest.join('/') === 'index.js' ? undefined : "that is not the layer's index";
}

test.each([
  ['mkdir/seat.ts', '../path/index.js'],
  ['path/api.ts', '../fd/index.js'],
  ['path/api.ts', '../mkdir/seat.js'],
  ['observe/index.ts', 'node:fs'],
  ['observe/index.ts', '../steps/index.js'],
])('%s may not import %s', (file, specifier) => {
  expect(objection(file, specifier)).toBeDefined();
});

test('imports point down the layers only', () => {
  const lib = path.resolve(import.meta.dirname, '../../lib');
  const files = fs.readdirSync(lib, { recursive: true }).filter((file) => file.endsWith('.ts'));
  const imports = files.flatMap((file) => {
    const source = fs.readFileSync(path.join(lib, file), 'utf8');
    const found = source.matchAll(/(?:^(?:import|export|\})[^'\n]*\bfrom |^import |\b(?:import|require)\()'([^']+)'/gm);
    return [...found].map(([, specifier]) => [file.replaceAll(path.sep, '/'), specifier]);
  });
  expect(imports.length).toBeGreaterThan(files.length);
  expect(imports.map((each) => [...each, objection(...each)]).filter(([, , why]) => why)).toEqual([]);
});
