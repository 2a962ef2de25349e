import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { build } from 'esbuild';
import nodeGypBuild from 'node-gyp-build';
import { beforeAll, describe, expect, test } from 'vitest';
import { scratchFolder } from '../support/index.ts';
import { attempt, expectBothFormatsToWork, expectToWork, NO_COMPILER, PROGRAMS, projectWith, run } from './support.ts';

let tarball: string;
let packed: { size: number; files: { path: string }[]; filename: string };

beforeAll(() => {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'fslatch-pack-'));
  [packed] = JSON.parse(run('.', 'npm', ['pack', '--json', '--pack-destination', folder]).stdout);
  tarball = path.join(folder, packed.filename);
  return () => fs.rmSync(folder, { recursive: true });
});

const installed = (project, ...names) => path.join(project, 'node_modules/fslatch', ...names);

/** The tarball as it looks to a system that has no prebuilt binary. */
function withoutPrebuilds() {
  const folder = scratchFolder();
  run(folder, 'tar', ['xzf', tarball, '--exclude', 'package/prebuilds']);
  run(folder, 'tar', ['czf', 'bare.tgz', 'package']);
  return path.join(folder, 'bare.tgz');
}

describe('the tarball', () => {
  test('is under 1.5 MB, and holds only what users need', () => {
    expect(packed.size).toBeLessThan(1_500_000);
    const needed =
      /^(dist\/.*\.([cm]?js|d\.ts|json)|native\/\w+\.(cc|h)|prebuilds\/.*\.node|scripts\/(install|source-hash)\.cjs|binding\.gyp|CMakeLists\.txt|package\.json|README\.md|LICENSE)$/;
    expect(packed.files.map((file) => file.path).filter((file) => !needed.test(file))).toEqual([]);
  });

  test('passes publint and attw', () => {
    run('.', 'node_modules/.bin/publint', ['run', tarball, '--strict']);
    const dropIns = fs
      .readdirSync('dist/cjs/compat')
      .filter((name) => fs.existsSync(`dist/cjs/compat/${name}/index.mjs`));
    run('.', 'node_modules/.bin/attw', [tarball, '--include-entrypoints', ...dropIns.map((name) => `compat/${name}`)]);
  });
});

describe('installing', () => {
  test.each([[['--ignore-scripts']], [[]]])('with no compiler and flags %j gives the native engine', (flags) => {
    const project = projectWith(tarball, flags, NO_COMPILER);
    expectBothFormatsToWork(project, 'native');
    expect(fs.existsSync(installed(project, 'build'))).toBe(false);
  });

  test('from a git URL gives the native engine', () => {
    // A repository of the files as they are now, so that this also tests work that is not committed.
    const repository = scratchFolder();
    const files = run('.', 'git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard']).stdout.split('\0');
    for (const file of files.filter((file) => fs.existsSync(file))) fs.cpSync(file, path.join(repository, file));
    run(repository, 'git', ['init', '-q']);
    run(repository, 'git', ['add', '.']);
    run(repository, 'git', ['-c', 'user.name=test', '-c', 'user.email=test@example.com', 'commit', '-qm', 'test']);
    expectBothFormatsToWork(projectWith(`git+file://${repository}`, [], NO_COMPILER), 'native');
  });

  test('with no matching prebuild builds from source', () => {
    const project = projectWith(withoutPrebuilds());
    expect(fs.existsSync(installed(project, 'build/Release/fslatch.node'))).toBe(true);
    expectBothFormatsToWork(project, 'native');
  });

  test('with neither a prebuild nor a compiler gives the JS engine', () => {
    const project = projectWith(withoutPrebuilds(), [], NO_COMPILER);
    expect(expectBothFormatsToWork(project, 'js')).toContain('No native build was found');
    expect(run(project, process.execPath, ['app.cjs'], { FSLATCH_ENGINE: 'js' }).stderr).toBe('');
    const insisting = attempt(project, process.execPath, ['app.cjs'], { FSLATCH_ENGINE: 'native' });
    expect([insisting.status, insisting.stderr]).toEqual([1, expect.stringContaining('ENOADDON')]);
  });

  test.each([
    ['overwritten', () => 'this is not a library'.repeat(100)],
    ['cut short', (bytes) => bytes.subarray(0, bytes.length >> 1)],
  ])('a binary that was %s gives the JS engine, and the doctor says why', (_, damage) => {
    const project = projectWith(tarball, ['--ignore-scripts']);
    const binary = nodeGypBuild.resolve(installed(project));
    fs.writeFileSync(binary, damage(fs.readFileSync(binary)));
    expect(expectBothFormatsToWork(project, 'js')).toContain(binary);
    const doctor = attempt(project, 'node_modules/.bin/fslatch', ['doctor']);
    expect(doctor.stdout + doctor.stderr).toContain(binary);
  });
});

test.each([
  ['app.mjs', 'esm', 'bundle.mjs'],
  ['app.mjs', 'cjs', 'bundle.cjs'],
  ['app.cjs', 'cjs', 'bundle.cjs'],
])('%s works as one %s file from esbuild', async (entry, format, name) => {
  const project = projectWith(tarball, ['--ignore-scripts']);
  fs.writeFileSync(path.join(project, entry), PROGRAMS[entry]);
  const outfile = path.join(project, 'out', name);
  const options = { bundle: true, platform: 'node', format, outfile, logLevel: 'silent' } as const;
  const { warnings } = await build({ entryPoints: [path.join(project, entry)], ...options });
  expect(warnings).toEqual([]);
  expectToWork(path.dirname(outfile), name, 'native');

  const elsewhere = scratchFolder();
  fs.copyFileSync(outfile, path.join(elsewhere, name));
  expectToWork(elsewhere, name, 'js');
  fs.copyFileSync(nodeGypBuild.resolve(installed(project)), path.join(elsewhere, 'fslatch.node'));
  expectToWork(elsewhere, name, 'native');
});
