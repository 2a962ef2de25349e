// What fslatch/postgres does with no server. The rest is in test/postgres.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { postgresBackend } from 'fslatch/postgres';
import pg from 'pg';
import { expect, test } from 'vitest';
import { scratchFolder } from '../support/index.ts';

test.each([
  [undefined, undefined, /"connection"/],
  ['', undefined, /"connection"/],
  [new URL('postgres://127.0.0.1/db'), undefined, /"connection"/],
  [new pg.Pool(), undefined, /"connection"/],
  [{}, { stale: 0 }, /"stale"/],
  [{}, { waitingConnections: 0 }, /"waitingConnections"/],
])('bad arguments (%#) are refused', (connection, options, message) => {
  expect(() => postgresBackend(connection, options)).toThrow(message);
});

test('without pg it loads, and the first request says what to install', () => {
  const folder = scratchFolder();
  fs.cpSync('dist/cjs', path.join(folder, 'dist'), { recursive: true });
  const program = `require('./dist/entry/postgres.js').postgresBackend({ host: process.cwd() })
    .acquire(['a'], { mode: 'exclusive', ifAvailable: false }).catch((error) => console.log(error.message))`;
  expect(String(execFileSync(process.execPath, ['-e', program], { cwd: folder }))).toMatch(/npm install pg/);
});

test('its public types name nothing from pg', () => {
  for (const file of ['entry/postgres', 'postgres/index']) {
    expect(fs.readFileSync(`dist/cjs/${file}.d.ts`, 'utf8')).not.toMatch(/["'](pg|\.\/\w+\.js)["']/);
  }
});
