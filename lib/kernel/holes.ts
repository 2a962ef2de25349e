import { perform, type Steps } from '../steps/index.js';
import { OK } from './addon.js';
import { holeError } from './errors.js';
import { addon } from './load.js';

function call(name: 'punchHole' | 'makeSparse', fd: number, offset: number, length: number): Steps {
  const check = (status: number): void => {
    if (status !== OK) throw holeError(status, fd);
  };
  return perform<void>({
    sync: () => check(addon[name](fd, offset, length)),
    start(_, resolve, reject) {
      check(addon[name](fd, offset, length, (status) => (status === OK ? resolve() : reject(holeError(status, fd)))));
      return undefined;
    },
  });
}

/** The kernel's calls for holes. */
export const holes = {
  /** Whether `punch` takes only whole blocks. */
  needAlignment: process.platform === 'darwin',
  punch: (fd: number, offset: number, length: number): Steps => call('punchHole', fd, offset, length),
  makeSparse: (fd: number): Steps => call('makeSparse', fd, 0, 0),
};
