import type { Stats } from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { codedError, codeOf, outOfRange, wrongType } from '../base/index.js';
import { io } from './io.js';
import { workIn } from './locality.js';
import { Recent } from './recent.js';
import { type Steps, tolerate } from './step.js';

// Linux's own limit.
const MOST_LINKS = 40;

/** Joins without folding `..`, which after a symlinked folder leads somewhere else than the text suggests. */
function from(folder: string, name: string): string {
  if (process.platform === 'win32') return path.resolve(folder, name);
  if (name.startsWith('/')) return name;
  return folder.endsWith('/') ? folder + name : `${folder}/${name}`;
}

/** Checks a path argument and makes it absolute, so that a later `chdir` does not move it. */
export function absolutePath(value: string | URL, name = 'path'): string {
  const text = value instanceof URL ? fileURLToPath(value) : value;
  if (typeof text !== 'string') throw wrongType(name, 'a string or a file: URL', value);
  if (text === '' || text.includes('\0')) throw outOfRange(name, 'a path that is not empty and has no NUL', text);
  return text.startsWith('/') && process.platform !== 'win32' ? text : from(process.cwd(), text);
}

// Only these are remembered. Should one turn into a symlink, it still leads to the right place; a remembered target might not.
const alreadyReal = new Recent<true>();

/** The real form of the folder that holds `file`, with the file's own name left as it is. */
export function* realParent(file: string): Steps<string> {
  const folder = path.dirname(file);
  try {
    const real = alreadyReal.get(folder) ? folder : yield* io.realpath(folder);
    if (real === folder && !alreadyReal.get(folder)) alreadyReal.set(folder, true);
    return from(real, path.basename(file));
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw error;
    const { errno, syscall } = error as NodeJS.ErrnoException;
    const message = `the folder '${folder}' does not exist; create it before using '${file}'`;
    throw codedError('ENOENT', message, { errno, syscall, path: folder });
  }
}

export interface Target {
  /** Free of symlinks. */
  path: string;
  /** What was there when we looked, or undefined for nothing. */
  stats: Stats | undefined;
}

/** Follows an absolute path to the file that it means. Unlike `realpath`, the file may be missing, behind links too. */
export function* realTarget(absolute: string): Steps<Target> {
  let file = absolute;
  for (let links = 0; links <= MOST_LINKS; links++) {
    yield* workIn(path.dirname(file));
    const stats = yield* io.lstat(file);
    if (!stats?.isSymbolicLink()) {
      // Where realpath asks an open handle for its name, a file that is being replaced answers with a "deleted" one.
      // So it is asked only about folders, which may be spelled `.` or `..`, and about Windows' short names.
      const askForWhole =
        stats?.isDirectory() || (stats && process.platform === 'win32' && /~\d/.test(path.basename(file)));
      const real = askForWhole ? yield* tolerate(io.realpath(file), 'ENOENT') : undefined;
      return { path: real ?? (yield* realParent(file)), stats };
    }
    const link = yield* tolerate(io.readlink(file), 'ENOENT', 'EINVAL');
    if (link !== undefined) file = from(path.dirname(file), link);
  }
  throw codedError('ELOOP', `too many symbolic links from '${absolute}'; check them for a cycle`, { path: absolute });
}
