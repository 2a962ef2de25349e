import fs from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import { scratchFolder } from '../support/index.ts';

export const load = createRequire(import.meta.url);

/** A file that exists, in a new folder. */
export function scratchFile() {
  const file = path.join(scratchFolder(), 'data');
  fs.writeFileSync(file, '0');
  return file;
}

/** What lies beside `file`, to show that locks leave nothing behind. */
export const siblings = (file) => fs.readdirSync(path.dirname(file)).filter((name) => name !== path.basename(file));

/** An empty lock directory, as the replaced packages leave it when they are killed. */
export function abandon(directory, age) {
  fs.mkdirSync(directory);
  const then = new Date(Date.now() - age);
  fs.utimesSync(directory, then, then);
}

/** The error that `call` throws or rejects with. */
export async function errorOf(call) {
  try {
    await call();
  } catch (error) {
    return error;
  }
  throw new Error('the call did not fail');
}
