import { codedError } from '../base/index.js';
import { brief, io, quietly, type Steps, slow, tolerate } from '../steps/index.js';

const CHUNK_BYTES = 1 << 20;

// O_APPEND, as Linux prints it.
const APPEND_FLAG = 0o2000;

function* appends(fd: number): Steps<boolean> {
  if (process.platform !== 'linux') return false;
  const info = yield* tolerate(brief<string>('readFile', `/proc/self/fdinfo/${fd}`, 'latin1'), 'ENOENT');
  return (Number.parseInt(/^flags:\s*(\d+)/m.exec(info ?? '')?.[1] ?? '0', 8) & APPEND_FLAG) !== 0;
}

/** Where the flags cannot be read, one byte shows whether writes land where they are sent. */
function* checkLanding(fd: number, position: number, sizeBefore: number): Steps {
  if ((yield* io.fstat(fd)).size === sizeBefore) return;
  // The file grew, but that may be someone else's doing.
  const byte = Buffer.alloc(1, 1);
  yield* quietly(slow('read', fd, byte, 0, 1, position));
  if (byte[0] === 0) return;
  const message = `descriptor ${fd} can only append, so it cannot write zeros in place; open the file with 'r+'`;
  throw codedError('EPERM', message, { fd });
}

function* overwrite(fd: number, start: number, end: number): Steps {
  const zeros = Buffer.alloc(Math.min(end - start, CHUNK_BYTES));
  for (let at = start; at < end; )
    at += yield* slow<number>('write', fd, zeros, 0, Math.min(end - at, zeros.length), at);
}

/** Overwrites bytes that are inside the file. The descriptor's own position stays. */
export function* writeZeros(fd: number, start: number, end: number): Steps {
  if (start >= end) return;
  if (yield* appends(fd)) {
    // Linux sends every write on such a descriptor to the end of the file, whatever position it names.
    const inPlace = yield* io.open(`/proc/self/fd/${fd}`, 'r+');
    try {
      return yield* overwrite(inPlace, start, end);
    } finally {
      yield* io.close(inPlace);
    }
  }
  const { size } = yield* io.fstat(fd);
  yield* overwrite(fd, start, start + 1);
  yield* checkLanding(fd, start, size);
  yield* overwrite(fd, start + 1, end);
}
