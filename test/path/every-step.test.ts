// One contender is stopped, failed or killed before each of its calls in turn, while others go for the same lock.
import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { spawnActor } from '../support/index.ts';
import { acquire, ENGINES, release, setUp } from './support.ts';

/** Takes and releases the lock under `plan`. While anyone holds it, a file named `inside-…` says so. */
function victimRun({ fslatch, fs, faults }, file, shared, plan) {
  const folder = file.slice(0, -'/data'.length);
  // Outlasts what is remembered about the folder, so that each run makes the same calls.
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 21);
  faults.arm({ ...plan, addon: true });
  let error;
  let met = [];
  try {
    const visit = () => {
      faults.uncounted(() => {
        fs.writeFileSync(`${folder}/inside-victim`, '');
        met = fs.readdirSync(folder).filter((name) => name.startsWith('inside-rival'));
      });
      // A call that counts, so that the fault also falls inside the hold.
      try {
        fs.statSync(folder);
      } finally {
        faults.uncounted(() => fs.unlinkSync(`${folder}/inside-victim`));
      }
    };
    fslatch.withLockSync(file, visit, { shared, timeout: 0, stale: 1e9 });
  } catch (thrown) {
    error = thrown.code ?? thrown.stack;
  }
  return { calls: faults.disarm().length, error, met };
}

/** Takes the lock if it can, keeps it, and says whether the victim was inside. */
function rivalTry({ fslatch, fs, state }, file) {
  const folder = file.slice(0, -'/data'.length);
  try {
    state.lock = fslatch.acquireLockSync(file, { timeout: 0, stale: 1e9 });
  } catch (error) {
    if (error.code === 'ETIMEDOUT') return 'refused';
    throw error;
  }
  fs.writeFileSync(`${folder}/inside-rival`, '');
  return fs.existsSync(`${folder}/inside-victim`) ? 'two holders' : 'holding';
}

function rivalLeave({ fs, state }, file) {
  fs.unlinkSync(file.replace(/data$/, 'inside-rival'));
  state.lock.releaseSync();
}

/** What the victim finds at the start. Each leftover is made once by a real kill, and copied. */
async function leftover(kind, { folder, file }) {
  if (kind === 'nothing') return () => {};
  const crashed = await spawnActor({ engine: kind });
  await acquire(crashed, file, { stale: 1e9 });
  await crashed.kill();
  const copy = (await setUp()).file;
  fs.renameSync(`${file}.lock`, copy);
  return () => fs.cpSync(copy, path.join(folder, 'data.lock'), { recursive: true });
}

const CASES = ENGINES.flatMap((engine) => [
  [engine, 'writer', 'nothing'],
  [engine, 'reader', 'nothing'],
  [engine, 'writer', 'native'],
  [engine, 'reader', 'native'],
  [engine, 'writer', 'js'],
]);

describe.runIf(fs.existsSync('/proc/self')).each(CASES)('a %s %s, after a crash of: %s', (engine, role, kind) => {
  /** Runs `step` for each call in turn, until it says that the victim made no such call. */
  async function sweep(step) {
    const place = await setUp(...ENGINES);
    const prepare = await leftover(kind, place);
    const run = (victim, plan) => victim.run(victimRun, place.file, role === 'reader', plan);
    const victim = await spawnActor({ engine });
    let at = 1;
    while (await step({ ...place, at, prepare, run, victim })) at++;
    expect(at).toBeGreaterThan(10);
  }

  async function mustBeHadAgain({ at, folder, file }, actor) {
    await acquire(actor, file, { stale: 1e9 });
    await release(actor);
    expect([at, fs.readdirSync(folder).filter((name) => name !== 'inside-victim')]).toEqual([at, []]);
  }

  test('stopped at every step', () =>
    sweep(async (step) => {
      const { at, file, actors, prepare, run, victim } = step;
      // The first rival comes and goes, so that the name leads somewhere new. The second stays while the victim goes on.
      for (const [passing, staying] of [actors, actors.toReversed(), [undefined, actors[0]], [undefined, actors[1]]]) {
        prepare();
        const outcome = run(victim, { at, action: 'stop' });
        if (!(await Promise.race([victim.next('fault'), outcome.then(() => false)]))) return false;
        await victim.stopped();
        const passed = await passing?.run(rivalTry, file);
        if (passed === 'holding') await passing.run(rivalLeave, file);
        const stayed = await staying.run(rivalTry, file);
        expect([at, passed, stayed]).not.toContain('two holders');
        victim.resume();
        const { error, met } = await outcome;
        expect([at, met, error]).toEqual([at, [], stayed === 'holding' && error ? 'ETIMEDOUT' : undefined]);
        // This throws ECOMPROMISED if the victim has removed the rival's lock.
        if (stayed === 'holding') await staying.run(rivalLeave, file);
        await mustBeHadAgain(step, staying);
      }
      return true;
    }));

  test('failed at every step', () =>
    sweep(async (step) => {
      for (const rival of step.actors) {
        step.prepare();
        const { calls, error } = await step.run(step.victim, { at: step.at, action: 'fail' });
        if (calls < step.at) return false;
        expect([undefined, 'EIO']).toContain(error);
        await mustBeHadAgain(step, rival);
      }
      return true;
    }));

  test('killed at every step', () =>
    sweep(async (step) => {
      const { at, folder, file, actors, prepare, run } = step;
      const victim = await spawnActor({ engine });
      prepare();
      if (await run(victim, { at, action: 'kill' }).catch(() => false)) return false;
      await victim.exited;
      const rival = actors[at % 2];
      const diedWriting = fs.existsSync(`${folder}/inside-victim`) && role === 'writer';
      const recovered = await acquire(rival, file, { stale: 1e9 });
      if (diedWriting) expect([at, recovered]).toEqual([at, true]);
      await release(rival);
      fs.rmSync(`${folder}/inside-victim`, { force: true });
      await mustBeHadAgain(step, rival);
      return true;
    }));
});
