import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { expect, onTestFinished, test } from 'vitest';

const root = path.resolve(import.meta.dirname, '../..');
const read = (file) => fs.readFileSync(path.resolve(root, file), 'utf8');
const list = (folder) => fs.readdirSync(path.join(root, folder)).map((name) => `${folder}/${name}`);
const pages = ['README.md', ...list('docs').filter((page) => page.endsWith('.md'))];

test('the snippets in the manual type-check against the built package', () => {
  // Inside the package, so that they can import it by its name.
  fs.mkdirSync(path.join(root, '.cache'), { recursive: true });
  const folder = fs.mkdtempSync(path.join(root, '.cache/snippets-'));
  onTestFinished(() => fs.rmSync(folder, { recursive: true }));
  for (const page of pages) {
    for (const [index, [, code]] of [...read(page).matchAll(/^```ts\n(.*?)^```/gms)].entries()) {
      fs.writeFileSync(path.join(folder, `${path.basename(page, '.md')}-${index + 1}.mts`), code);
    }
  }
  expect(fs.readdirSync(folder).length).toBeGreaterThan(10);
  const compilerOptions = {
    strict: true,
    noEmit: true,
    module: 'nodenext',
    target: 'esnext',
    types: ['node'],
    skipLibCheck: true,
  };
  fs.writeFileSync(path.join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions }));
  const tsc = path.join(root, 'node_modules/typescript/bin/tsc');
  const { status, stdout } = spawnSync(process.execPath, [tsc, '-p', folder], { encoding: 'utf8' });
  expect({ status, stdout }).toEqual({ status: 0, stdout: '' });
});

test('every link in the manual leads somewhere, and the README lists every page', () => {
  const anchorOf = (heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-');
  const anchorsIn = (page) => [...read(page).matchAll(/^#+ (.*)$/gm)].map(([, heading]) => anchorOf(heading));
  const broken = pages.flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https?:)([^)#\s]*)(?:#([^)]*))?\)/g)].flatMap(([link, file, anchor]) => {
      const target = path.resolve(root, path.dirname(page), file || path.basename(page));
      return fs.existsSync(target) && (!anchor || anchorsIn(target).includes(anchor)) ? [] : `${page} ${link}`;
    }),
  );
  expect(broken).toEqual([]);
  expect(pages.slice(1).filter((page) => !read('README.md').includes(`(${page})`))).toEqual([]);
});

/** Maps each name that a declaration file exports to whether its declaration has a doc comment. */
function documented(file) {
  const source = read(file);
  const from = (specifier) => documented(path.resolve(root, path.dirname(file), specifier.replace(/\.js$/, '.d.ts')));
  const declared = new Map();
  const exported = new Map();
  const declarations =
    /(\*\/\n)?^(export )?(?:default )?(?:declare )?(?:abstract )?(?:function|class|const|let|interface|type) (\w+)/gm;
  for (const [, comment, isExported, name] of source.matchAll(declarations)) {
    // Of a function's overloads, the first speaks for all.
    if (!declared.has(name)) declared.set(name, comment !== undefined);
    if (isExported) exported.set(name, declared.get(name));
  }
  for (const [, specifier] of source.matchAll(/^export (?:type )?\* from '(.*)'/gm)) {
    for (const [name, hasComment] of from(specifier)) exported.set(name, hasComment);
  }
  for (const [, verb, names, specifier] of source.matchAll(
    /^(import|export) (?:type )?\{([^}]*)\}(?: from '(\..*)')?;/gm,
  )) {
    for (const [, name, alias = name] of names.matchAll(/(?:type )?(\w+)(?: as (\w+))?/g)) {
      const lookUp = specifier ? () => from(specifier).get(name) : declared.get(name);
      (verb === 'import' ? declared : exported).set(alias, lookUp);
    }
  }
  return exported;
}

test('every export has a doc comment', () => {
  const resolve = (answer) => (typeof answer === 'function' ? resolve(answer()) : answer);
  const faces = [
    ...list('dist/esm/entry').filter((file) => file.endsWith('.d.ts')),
    ...list('dist/esm/compat').map((folder) => `${folder}/index.d.ts`),
  ].filter((face) => fs.existsSync(path.join(root, face)));
  const exports = faces.flatMap((face) => [...documented(face)].map(([name, answer]) => [face, name, resolve(answer)]));
  expect(exports.length).toBeGreaterThan(100);
  expect(exports.filter(([, , hasComment]) => !hasComment)).toEqual([]);
});
