import { checkInteger } from '../base/index.js';
import { engine, holes, systemError } from '../kernel/index.js';
import { io, runAsync, runSync, type Steps, succeeds } from '../steps/index.js';
import { type Descriptor, numberOf } from './arguments.js';
import { writeZeros } from './zeros.js';

/** A way to free blocks. */
export type Puncher = Pick<typeof holes, 'needAlignment' | 'punch'>;

/** False if the file system has no holes. */
const supported = (steps: Steps): Steps<boolean> =>
  succeeds(steps, 'ENOTSUP', 'EOPNOTSUPP', 'ENOSYS', 'ENOTTY', 'EINVAL');

function* statFile(fd: number, syscall: string): Steps<{ size: number; blksize: number }> {
  const stats = yield* io.fstat(fd);
  if (stats.isFile()) return stats;
  throw systemError(stats.isDirectory() ? 'EISDIR' : 'EINVAL', syscall, fd, 'only a regular file can have holes');
}

/** Makes a range read as zeros: by `puncher` as far as it can, and by writing zeros over the rest. */
export function* clear(fd: number, offset: number, length: number, puncher: Puncher | undefined): Steps {
  const { size, blksize } = yield* statFile(fd, 'punchHole');
  const end = Math.min(offset + length, size);
  if (offset >= end) return;
  if (puncher) {
    const block = blksize || 4096;
    const up = (position: number): number => Math.ceil(position / block) * block;
    // The last block of a file is freed only by a range that covers all of it, even past the end of the file.
    const [from, to] = puncher.needAlignment
      ? [up(offset), end - (end % block)]
      : [offset, Math.min(offset + length, up(size))];
    if (from < to && (yield* supported(puncher.punch(fd, from, to - from)))) {
      yield* writeZeros(fd, offset, from);
      return yield* writeZeros(fd, to, end);
    }
  }
  yield* writeZeros(fd, offset, end);
}

function* punching(file: Descriptor, offset: number, length: number): Steps {
  const fd = numberOf(file, 'punchHole');
  checkInteger('offset', offset);
  checkInteger('length', length);
  yield* clear(fd, offset, length, engine === 'native' ? holes : undefined);
}

function* markingSparse(file: Descriptor): Steps {
  const fd = numberOf(file, 'sparse');
  yield* statFile(fd, 'sparse');
  if (engine === 'native') yield* supported(holes.makeSparse(fd));
}

/**
 * Makes a range of a file read as zeros, and frees the whole blocks in it. The size of the file stays, and a length of
 * 0 does nothing. Without the addon, or on a file system without holes, it writes zeros and frees nothing.
 */
export function punchHole(fd: Descriptor, offset: number, length: number): Promise<void> {
  return runAsync(punching(fd, offset, length));
}

/** `punchHole`, blocking this thread. */
export function punchHoleSync(fd: Descriptor, offset: number, length: number): void {
  runSync(punching(fd, offset, length));
}

/** Lets the parts of a file that are never written take no space. Only Windows needs telling. */
export function sparse(fd: Descriptor): Promise<void> {
  return runAsync(markingSparse(fd));
}

/** `sparse`, blocking this thread. */
export function sparseSync(fd: Descriptor): void {
  runSync(markingSparse(fd));
}
