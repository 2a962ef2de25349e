import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import path from 'node:path';
import { promisify } from 'node:util';
import { describe, expect, onTestFinished, test } from 'vitest';
import { scratchFolder } from '../support/index.ts';

const example = (name) => path.resolve(import.meta.dirname, '../../examples', `${name}.mjs`);

describe.each(['native', 'js'])('%s', (engine) => {
  const within = (cwd) => ({ cwd, env: { ...process.env, FSLATCH_ENGINE: engine } });
  const run = async (name, cwd = scratchFolder()) =>
    (await promisify(execFile)(process.execPath, [example(name)], within(cwd))).stdout;

  test('the logger keeps its entries whole', async () => {
    expect(await run('logger')).toBe('150 of 150 entries are whole\n');
  });

  test('the page file locks and frees single pages', async () => {
    expect(await run('page-file')).toMatch(
      /lock it: false\n.*reads 4 from page 3\n.*reads 0, and the size is still 8 pages\n/,
    );
  });

  test('the single-instance app refuses a second copy, and notices a crash', async () => {
    const folder = scratchFolder();
    async function start() {
      const child = spawn(process.execPath, [example('single-instance')], within(folder));
      onTestFinished(() => void child.kill('SIGKILL'));
      const exited = once(child, 'exit');
      return { child, exited, said: String(await once(child.stdout, 'data')) };
    }
    const first = await start();
    expect(first.said).toBe('running\n');
    expect((await start()).said).toContain(`already running as PID ${first.child.pid}`);
    first.child.kill('SIGKILL');
    await first.exited;
    expect((await start()).said).toBe('running; the last run crashed\n');
  });

  test('the shared config keeps every edit, and the comment', async () => {
    const printed = await run('shared-config');
    const text = printed.slice(printed.indexOf('{'));
    const { starts, plugins } = JSON.parse(text.replace('// Edit me.', ''));
    expect([text.includes('// Edit me.'), starts, plugins.sort()]).toEqual([true, 3, ['git', 'spell', 'vim']]);
  });
});
