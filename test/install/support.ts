import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { expect } from 'vitest';
import { scratchFolder } from '../support/index.ts';

/** The environment of a user's shell: without what `npm run` adds, which points into the checkout. */
const USER_ENV = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^(npm_(?!config)|FSLATCH|NODE_PATH)/.test(name)),
  ),
  PATH: process.env.PATH.split(path.delimiter)
    .filter((folder) => !folder.includes('node_modules'))
    .join(path.delimiter),
  npm_config_local_prefix: undefined,
};

export const NO_COMPILER = { CC: '/nonexistent/cc', CXX: '/nonexistent/c++' };

export function attempt(cwd, command, args, env = {}) {
  return spawnSync(command, args, { cwd, encoding: 'utf8', env: { ...USER_ENV, ...env } });
}

export function run(cwd, command, args, env = {}) {
  const result = attempt(cwd, command, args, env);
  expect(result.status, `${command} ${args.join(' ')}\n${result.stdout}\n${result.stderr}`).toBe(0);
  return result;
}

/** A new project outside the checkout, with `specifier` installed. */
export function projectWith(specifier, flags = [], env = {}) {
  const project = scratchFolder();
  fs.writeFileSync(path.join(project, 'package.json'), '{ "name": "user", "private": true }');
  run(project, 'npm', ['install', '--prefer-offline', '--no-audit', '--no-fund', ...flags, specifier], env);
  return project;
}

const PROGRAM = `
async function main() {
  const [mine, other] = [fs.openSync('data', 'w+'), fs.openSync('data', 'r+')];
  await fslatch.waitForLock(mine);
  const excluded = !fslatch.tryLock(other);
  const waiting = fslatch.waitForLock(other);
  fslatch.unlock(mine);
  await waiting;
  await fslatch.withLock('saved', () => fslatch.writeFileAtomic('saved', 'text'));
  console.log(JSON.stringify({ engine: fslatch.engine, excluded, saved: fs.readFileSync('saved', 'utf8') }));
}
main();`;

export const PROGRAMS = {
  'app.cjs': `const fs = require('node:fs'); const fslatch = require('fslatch');${PROGRAM}`,
  'app.mjs': `import fs from 'node:fs'; import * as fslatch from 'fslatch';${PROGRAM}`,
};

/** Runs a program that uses the package. Only a fallback may print anything else, and only once. */
export function expectToWork(folder, program, engine) {
  const { stdout, stderr } = run(folder, process.execPath, [program]);
  expect(JSON.parse(stdout)).toEqual({ engine, excluded: true, saved: 'text' });
  if (engine === 'native') expect(stderr).toBe('');
  else expect(stderr.match(/FSLATCH_NO_ADDON/g)).toHaveLength(1);
  return stderr;
}

export function expectBothFormatsToWork(project, engine) {
  return Object.entries(PROGRAMS).map(([name, source]) => {
    fs.writeFileSync(path.join(project, name), source);
    return expectToWork(project, name, engine);
  })[0];
}
