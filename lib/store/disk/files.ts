// Reading the two files. It takes no lock, so a store opens in a folder that it may not write to.
import { codedError } from '../../base/index.js';
import { brief, io, quietly, type Steps, slow, tolerate } from '../../steps/index.js';
import { type Journal, LONGEST_HEADER, parseHeader, parseRecords } from '../journal/format.js';
import { MOST_BYTES, tooLarge } from '../json.js';

/** A hint that a file is as it was, and no proof: inode numbers are reused, and time stamps may be seconds coarse. */
export interface Stamp {
  text: string;
  mode: number | undefined;
  /** Whether a symbolic link has taken the place of the file since it was opened. */
  isLink?: boolean;
}

export function* stampOf(path: string): Steps<Stamp> {
  const stats = yield* io.lstatExact(path);
  if (!stats) return { text: '', mode: undefined };
  if (!stats.isFile() && !stats.isSymbolicLink()) {
    const code = stats.isDirectory() ? 'EISDIR' : 'EINVAL';
    throw codedError(code, `'${path}' is not a regular file; a store needs the path of a JSON file`, { path });
  }
  return {
    text: `${stats.ino} ${stats.size} ${stats.mtimeNs} ${stats.ctimeNs}`,
    mode: Number(stats.mode) & 0o777,
    isLink: stats.isSymbolicLink(),
  };
}

/** Fills `buffer`, and returns as much of it as the file had. */
function* readInto(fd: number, buffer: Buffer, position: number, call = slow): Steps<Buffer> {
  let length = 0;
  while (length < buffer.length) {
    const count = yield* call<number>('read', fd, buffer, length, buffer.length - length, position + length);
    if (count === 0) break;
    length += count;
  }
  return buffer.subarray(0, length);
}

function readRange(fd: number, start: number, end: number): Steps<Buffer> {
  return readInto(fd, Buffer.allocUnsafe(end - start), start);
}

function* reading<T>(path: string, body: (fd: number, size: number) => Steps<T>): Steps<T | undefined> {
  const fd = yield* tolerate(io.open(path, 'r'), 'ENOENT');
  if (fd === undefined) return undefined;
  try {
    const { size } = yield* io.fstat(fd);
    if (size > MOST_BYTES) throw tooLarge(path);
    return yield* body(fd, size);
  } finally {
    yield* quietly(io.close(fd));
  }
}

const CHUNK = 2 * 1024 * 1024;

/** New memory costs a page fault for each 4 KB, which is more than the comparison does. */
let idleChunk: WeakRef<Buffer> | undefined;

/** Compares a piece at a time, which is faster than filling a new buffer of the whole size. */
function* holds(fd: number, expected: Buffer): Steps<boolean> {
  const size = Math.min(CHUNK, expected.length);
  const idle = idleChunk?.deref();
  idleChunk = undefined;
  const chunk = idle && idle.length >= size ? idle : Buffer.allocUnsafe(size);
  let isSame = true;
  for (let start = 0; isSame && start < expected.length; start += CHUNK) {
    const wanted = expected.subarray(start, start + CHUNK);
    isSame = (yield* readInto(fd, chunk.subarray(0, wanted.length), start)).equals(wanted);
  }
  // Only now, when no read can still be on its way into it.
  idleChunk = new WeakRef(chunk);
  return isSame;
}

/** Gives undefined for no file, and `known` itself if that is what the file holds. */
export function readBytes(path: string, known?: Buffer): Steps<Buffer | undefined> {
  return reading(path, function* (fd, size) {
    return known?.length === size && (yield* holds(fd, known)) ? known : yield* readRange(fd, 0, size);
  });
}

export interface JournalFile {
  /** Undefined if the file ends within its header. */
  journal: Journal | undefined;
  /** Whether a torn record follows it. */
  torn: boolean;
}

/** Gives undefined for no file. If the file is a continuation of `known`, only the rest is read. */
export function* readJournal(path: string, known?: Journal): Steps<JournalFile | undefined> {
  if (!known && (yield* stampOf(path)).text === '') return undefined;
  return yield* reading(path, function* (fd, size) {
    const head = yield* readInto(fd, Buffer.allocUnsafe(Math.min(size, LONGEST_HEADER)), 0, known ? brief : slow);
    const continues = known && size >= known.length && head.subarray(0, known.header.length).equals(known.header);
    const start = continues ? known : parseHeader(head, path);
    const journal = start && parseRecords(start, yield* readRange(fd, start.length, size), path);
    return { journal, torn: journal?.length !== size };
  });
}
