// Small steps on files that every writer shares.
import type { Stats } from 'node:fs';
import { codedError, codeOf } from '../base/index.js';
import { io, pause, quietly, type Steps, slow, tolerate } from '../steps/index.js';
import type { Guard } from './turn.js';

// The limits of one writev: IOV_MAX, and a count of bytes that fits an int.
const MOST_CHUNKS = 1024;
const MOST_BYTES = 2 ** 30;

export const UNSUPPORTED = ['EINVAL', 'ENOTSUP', 'EOPNOTSUPP', 'ENOSYS'];

// On Windows, a virus scanner or a reader that has the file open gives these for a moment.
export const PASSING_CODES = ['EPERM', 'EBUSY', 'EACCES'];
const PASSING_MILLISECONDS = 2000;

export const sizeOf = (chunks: readonly Uint8Array[]): number => chunks.reduce((sum, { length }) => sum + length, 0);

/** Writes at the descriptor's position. The system may take fewer bytes than it is given, and then gets the rest. */
export function* writeAll(fd: number, chunks: readonly Uint8Array[]): Steps {
  let [index, offset] = [0, 0];
  for (;;) {
    while (index < chunks.length && offset >= (chunks[index] as Uint8Array).length) {
      offset -= (chunks[index++] as Uint8Array).length;
    }
    if (index === chunks.length) return;
    const batch: Uint8Array[] = [];
    for (let next = index, room = MOST_BYTES; next < chunks.length && batch.length < MOST_CHUNKS && room > 0; next++) {
      const chunk = chunks[next] as Uint8Array;
      const from = next === index ? offset : 0;
      const part = from === 0 && chunk.length <= room ? chunk : chunk.subarray(from, from + room);
      batch.push(part);
      room -= part.length;
    }
    const written = yield* slow<number>('writev', fd, batch);
    if (!(written > 0)) throw codedError('EIO', 'the system accepted no bytes of a write', { syscall: 'write' });
    offset += written;
  }
}

/** Runs `body` on a descriptor and closes it. A network file system may report a failed write only then. */
export function* closing<T>(fd: number, body: Steps<T>): Steps<T> {
  let result: T;
  try {
    result = yield* body;
  } catch (error) {
    // The last close of a removed file frees its blocks, which takes time.
    yield* quietly(slow('close', fd));
    throw error;
  }
  yield* io.close(fd);
  return result;
}

/** Makes the names in `folder` survive a power cut, where the system has a way to. A real I/O error is thrown. */
export function* flushFolder(folder: string): Steps {
  if (process.platform === 'win32') return;
  const refusals = [...UNSUPPORTED, 'EACCES', 'EPERM', 'EISDIR', 'EBADF'];
  const fd = yield* tolerate(io.open(folder, 'r'), ...refusals);
  if (fd === undefined) return;
  try {
    yield* tolerate(io.fsync(fd), ...refusals);
  } finally {
    yield* quietly(io.close(fd));
  }
}

/** Runs `attempt` again, for a bounded time, while its failure is of a kind that may pass. */
export function* persistently<T>(attempt: () => Steps<T>): Steps<T> {
  let since: number | undefined;
  for (let delay = 2; ; delay = Math.min(delay * 2, 100)) {
    try {
      return yield* attempt();
    } catch (error) {
      since ??= performance.now();
      if (!PASSING_CODES.includes(codeOf(error) ?? '') || performance.now() - since > PASSING_MILLISECONDS) throw error;
    }
    yield* pause(delay * (0.5 + Math.random()));
  }
}

/** Throws unless `stats` are those of a regular file, or of nothing. */
export function checkRegular(path: string, stats: Stats | undefined): void {
  if (!stats || stats.isFile()) return;
  if (stats.isDirectory()) throw codedError('EISDIR', `'${path}' is a directory; name a file`, { path });
  const advice = 'to write into a device or a FIFO, call writeFileLocked with inPlace: true';
  throw codedError('EINVAL', `'${path}' is not a regular file, so it is left alone; ${advice}`, { path });
}

export function* statRegular(path: string): Steps<Stats | undefined> {
  const stats = yield* io.lstat(path);
  checkRegular(path, stats);
  return stats;
}

/** The last thing before a change: throws `ECOMPROMISED` unless `lock` is still held, and still exclusive. */
export function* confirm(lock: Guard | undefined, path: string): Steps {
  if (!lock) return;
  yield* lock.verifying();
  if (lock.shared) throw codedError('ECOMPROMISED', `the lock of '${path}' was downgraded during a write`, { path });
}
