import fs from 'node:fs';
import path from 'node:path';
import * as library from 'fslatch';
import { onTestFinished, vi } from 'vitest';
import { scratchFolder } from '../support/index.ts';

/** For calls by name. */
export const fslatch = { ...library };

export const ENGINES = ['native', 'js'];

export const text = (file) => fs.readFileSync(file, 'utf8');

/** The names in the folder of `file`. */
export const around = (file) => fs.readdirSync(path.dirname(file)).sort();

/** The path `data` in a new folder, holding `contents` if given. */
export function scratchFile(contents?) {
  const file = path.join(scratchFolder(), 'data');
  if (contents !== undefined) fs.writeFileSync(file, contents);
  return file;
}

/** Puts `wrapper(real, ...args)` in the place of a call of node:fs in this thread, until the test ends. */
export function wrapFs(name, wrapper) {
  const real = fs[name];
  const spy = vi.spyOn(fs, name).mockImplementation((...args) => wrapper(real, ...args));
  onTestFinished(() => spy.mockRestore());
  return spy;
}

/** Holds up the next async call of `name`. Resolves, once it has been made, to the way to let it go on. */
export function holdNext(name) {
  return new Promise((resolve) => {
    const spy = wrapFs(name, (real, ...args) => {
      spy.mockRestore();
      resolve(() => real(...args));
    });
  });
}

export const systemError = (code) => Object.assign(new Error(`${code}: injected`), { code });
