// Fails each file-system call in turn, kills the process at each, and checks what a power cut would find.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { spawnActor } from '../support/index.ts';
import { around, ENGINES, scratchFile, text } from './support.ts';

/** Each turns 'old' into 'old+new'. */
async function operate({ fslatch, faults, require }, name, file, plan) {
  const stream = () => require('node:stream/promises').finished(fslatch.createLockedWriteStream(file).end('old+new'));
  const data = name.startsWith('update') ? (old) => `${old}+new` : name.startsWith('append') ? '+new' : 'old+new';
  // The first call in a folder makes extra ones.
  fslatch.writeFileLockedSync(file, 'old', { fsync: false, mode: 0o640 });
  await fslatch.readFileLocked(file);
  faults.arm(plan);
  let code: string | undefined;
  try {
    await (name === 'stream' ? stream() : fslatch[name](file, data));
  } catch (error) {
    code = error.code ?? error.stack;
  }
  return { code, calls: faults.disarm() };
}

const openFiles = (actor) =>
  fs
    .readdirSync(`/proc/${actor.pid}/fd`)
    .map((fd) => fs.readlinkSync(`/proc/${actor.pid}/fd/${fd}`))
    .filter((name) => name.includes('fslatch-test-') && !name.includes('.lock'));

const appendNothing = ({ fslatch }, file) => fslatch.appendFileLocked(file, '', { fsync: false });

describe.each(ENGINES)('%s engine', (engine) => {
  const names = ['writeFileAtomic', 'writeFileLocked', 'writeFileLockedSync', 'updateFileLocked', 'appendFileLocked'];

  test.each([...names, 'appendFileLockedSync', 'stream'])('%s, with each call failing in turn', async (name) => {
    const actor = await spawnActor({ engine });
    const outcomes = new Set();
    for (let at = 1; ; at++) {
      const file = scratchFile();
      const { code, calls } = await actor.run(operate, name, file, { at, action: 'fail', code: 'EIO' });
      const where = JSON.stringify(calls[at - 1]);
      expect(code ? ['old', 'old+new'] : ['old+new'], where).toContain(text(file));
      expect([undefined, 'EIO'], where).toContain(code);
      expect(fs.statSync(file).mode & 0o777).toBe(0o640);
      if (calls[at - 1]?.name !== 'unlink') expect(around(file).join(), where).not.toContain('.fsl1-');
      if (process.platform === 'linux') expect(openFiles(actor), where).toEqual([]);
      outcomes.add(`${code} ${text(file)}`);
      if (calls.length < at) break;
    }
    expect([...outcomes]).toEqual(expect.arrayContaining(['EIO old', 'undefined old+new']));
  });

  test.each(['writeFileLocked', 'appendFileLocked'])('%s, killed at each step', async (name) => {
    const next = await spawnActor({ engine });
    const { calls } = await next.run(operate, name, scratchFile(), {});
    // A kill before a call that changes nothing is the same as one before the next. The lock has sweeps of its own.
    const changes = ({ name, args }) =>
      !/stat|realpath|close|^read|^write$/.test(name) && !`${args[0]}`.includes('.lock');
    const outcomes = new Set();
    for (const at of calls.flatMap((call, index) => (changes(call) ? index + 1 : []))) {
      const [victim, file] = [await spawnActor({ engine }), scratchFile()];
      await next.run(appendNothing, file);
      await expect(victim.run(operate, name, file, { at, action: 'kill' })).rejects.toMatchObject({
        code: 'EACTORGONE',
      });
      await victim.exited;
      outcomes.add(text(file));
      await next.run(({ fslatch }, file) => fslatch.withLock(file, () => {}), file);
      await next.run(appendNothing, file);
      expect(around(file), JSON.stringify(calls[at - 1])).toEqual(['data']);
    }
    expect([...outcomes]).toEqual(['old', 'old+new']);
  });
});

const canTrace = spawnSync('strace', ['-f', '-o', '/dev/null', 'true']).status === 0;

describe.skipIf(!canTrace)('the order of the real system calls', () => {
  /** What was written, flushed and renamed, leaving out the lock. */
  function trace(script, contents?) {
    const [file, log] = [scratchFile(contents), scratchFile()];
    const options = ['-f', '-y', '-o', log, '-e', 'trace=/^(p?writev?(64)?|fsync|fdatasync|rename.*|unlink.*)$'];
    const program = `const [f, p] = [require('fslatch'), process.argv[1]]; ${script}`;
    const env = { ...process.env, UV_USE_IO_URING: '0' };
    expect(spawnSync('strace', [...options, process.execPath, '-e', program, file], { env }).status).toBe(0);
    const folder = path.dirname(file);
    return text(log)
      .split('\n')
      .filter((line) => line.includes(folder) && !/\.lock|-writing|-appending/.test(line))
      .map((line) => {
        const [, call, name] = /(write|fsync|rename|unlink)\w*\(.*?fslatch-test-\w+\/?([^">]*)/.exec(line);
        return `${call} ${name.endsWith('.tmp') ? 'temporary' : name || 'folder'}`;
      });
  }
  const replaced = ['write temporary', 'fsync temporary', 'rename temporary', 'fsync folder'];

  test.each([
    ["f.writeFileAtomic(p, 'new')", 'old', replaced],
    ["f.writeFileLockedSync(p, 'new')", 'old', replaced],
    ["f.createLockedWriteStream(p).end('new')", 'old', replaced],
    ["f.writeFileLocked(p, 'new', { fsync: false })", 'old', ['write temporary', 'rename temporary']],
    ["f.writeFileLocked(p, 'new', { inPlace: true })", 'old', ['write data', 'fsync data']],
    ["f.appendFileLocked(p, 'new')", 'old', ['write data', 'fsync data']],
    ["f.appendFileLocked(p, 'new')", undefined, ['write data', 'fsync data', 'fsync folder']],
    ["f.renameLocked(p, p + '2')", 'old', ['fsync data', 'rename data', 'fsync folder']],
    ['f.removeLocked(p)', 'old', ['unlink data', 'fsync folder']],
  ])('%s on %j', (script, contents, expected) => {
    expect(trace(script, contents)).toEqual(expected);
  });
});
