// Writing into the file itself, for those that cannot be replaced.
import fs from 'node:fs';
import { dirname } from 'node:path';
import { io, type Steps, slow, tolerate } from '../steps/index.js';
import { copyAccess, initialMode } from './access.js';
import { closing, confirm, flushFolder, UNSUPPORTED, writeAll } from './disk.js';
import { Temporary } from './litter.js';
import type { Source } from './replace.js';
import type { Guard, Turn } from './turn.js';

const BLOCK_BYTES = 1024 * 1024;

/** `fill` gives the number of bytes that it wrote. */
export function* overwrite({ path, settings }: Turn, fill: (fd: number) => Steps<number>, lock: Guard): Steps {
  const { mode, fsync = true } = settings;
  const before = yield* io.lstat(path);
  const isRegular = before?.isFile() ?? true;
  function* write(fd: number): Steps {
    // First, so that the new bytes are never more open than was asked for.
    if (isRegular) yield* copyAccess(fd, undefined, mode);
    yield* confirm(lock, path);
    const size = yield* fill(fd);
    // Last, so that the old blocks are reused, and a full disk is less likely to leave half a file.
    if (isRegular) yield* slow('ftruncate', fd, size);
    if (fsync) yield* tolerate(io.fsync(fd), ...(isRegular ? [] : UNSUPPORTED));
  }
  const flags = fs.constants.O_WRONLY | (before ? 0 : fs.constants.O_CREAT);
  // Opening a FIFO waits for a reader.
  const fd = yield* slow<number>('open', path, flags, initialMode(undefined, mode));
  yield* closing(fd, write(fd));
  if (fsync && !before) yield* flushFolder(dirname(path));
}

function* copy(from: number, to: number): Steps<number> {
  const buffer = Buffer.allocUnsafe(BLOCK_BYTES);
  for (let size = 0; ; ) {
    const read = yield* slow<number>('read', from, buffer, 0, buffer.length, size);
    if (read === 0) return size;
    yield* writeAll(to, [buffer.subarray(0, read)]);
    size += read;
  }
}

/** For a source that may yet fail or be given up: the file is touched only once all of it is in a temporary file. */
export function* overwriteWhenComplete(turn: Turn, source: Source, lock: Guard): Steps {
  function* stage(staged: number): Steps {
    yield* source.fill(staged);
    source.check?.();
    yield* overwrite(turn, (fd) => copy(staged, fd), lock);
  }
  const temporary = new Temporary(turn.path, lock);
  try {
    const staged = yield* temporary.create(initialMode(yield* io.lstat(turn.path), 0o600));
    yield* closing(staged, stage(staged));
  } finally {
    yield* temporary.finish(false);
  }
}
