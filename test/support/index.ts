import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { expect, onTestFinished } from 'vitest';

export { isEmulated, spawnActor, spawnActors } from './actor.ts';

/** A new, empty folder (its real path) that is removed when the test ends. */
export function scratchFolder() {
  const folder = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'fslatch-test-')));
  onTestFinished(() => fs.rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
  return folder;
}

/**
 * Proves that `call` waits until `unblock` runs, and resolves to its result. No message can say "still waiting", so the
 * call gets a moment in which to go wrong; a slow machine can make this miss a fault, but never report a false one.
 */
export async function mustBlock(call, unblock, moment = 100) {
  const early = call.then(
    () => 'resolved',
    (error) => `rejected: ${error?.message}`,
  );
  expect(await Promise.race([early, setTimeout(moment, 'waiting')])).toBe('waiting');
  await unblock();
  return call;
}
