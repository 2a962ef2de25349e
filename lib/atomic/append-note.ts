// A process that is killed in the middle of an append leaves part of a record. So an appender first puts a note beside
// the file, with which the next holder of the lock can tell that part from good data:
//
//   fsl1 append <inode> <size before> <length of the records>\n<the records>
//
// The sizes alone would be cheaper, but then what another program has appended since could be cut off with the part.
import fs from 'node:fs';
import { codedError, codeOf } from '../base/index.js';
import { io, type Steps, slow, succeeds, tolerate } from '../steps/index.js';
import { copyAccess, initialMode } from './access.js';
import { closing, confirm, sizeOf, writeAll } from './disk.js';
import { beside } from './litter.js';
import type { Guard } from './turn.js';

const HEADER = /^fsl1 append (\d+) (\d+) (\d+)\n/;
const LONGEST_HEADER = 80;
const BLOCK_BYTES = 1024 * 1024;
const REFUSALS = ['EACCES', 'EPERM', 'EROFS'];

// In case a link or a FIFO has taken the name since we looked.
export const OPEN_SAFELY = (fs.constants.O_NOFOLLOW ?? 0) | (fs.constants.O_NONBLOCK ?? 0);

const noteOf = (path: string): string => beside(path, 'appending');

/** Announces an append of `records` to the open file `fd`. In a folder that we may not write to, there is no note. */
export function* writeNote(path: string, fd: number, stats: fs.Stats, records: Uint8Array[]): Steps {
  const { ino } = yield* io.fstatExact(fd);
  const header = Buffer.from(`fsl1 append ${ino} ${stats.size} ${sizeOf(records)}\n`);
  function* fill(note: number): Steps {
    yield* writeAll(note, [header, ...records]);
    yield* copyAccess(note, stats, undefined);
  }
  try {
    const note = yield* tolerate(io.open(noteOf(path), 'wx', initialMode(stats, undefined)), ...REFUSALS);
    if (note !== undefined) yield* closing(note, fill(note));
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error;
    const message = `an interrupted append has left '${noteOf(path)}', which this user cannot clear`;
    throw codedError('EPERM', `${message}; have its owner append to '${path}' first`, { path });
  }
}

export function* removeNote(path: string): Steps {
  yield* tolerate(slow('unlink', noteOf(path)), 'ENOENT', 'EISDIR', ...REFUSALS);
}

function* readAt(fd: number, position: number, length: number): Steps<Buffer> {
  const buffer = Buffer.allocUnsafe(length);
  let filled = 0;
  for (let read = -1; read !== 0 && filled < length; filled += read) {
    read = yield* slow<number>('read', fd, buffer, filled, length - filled, position + filled);
  }
  return buffer.subarray(0, filled);
}

/** In a folder that all may write to, someone who may not change the file must not be able to have it cut. */
function couldHaveAppended(note: fs.Stats, file: fs.BigIntStats): boolean {
  return [Number(file.uid), 0, process.geteuid?.()].includes(note.uid) || (file.mode & 0o022n) !== 0n;
}

function* compare(note: number, fd: number): Steps<number | undefined> {
  const [header, ino, before, length] = HEADER.exec((yield* readAt(note, 0, LONGEST_HEADER)).toString('latin1')) ?? [];
  const file = yield* io.fstatExact(fd);
  if (!header || ino !== String(file.ino) || !couldHaveAppended(yield* io.fstat(note), file)) return undefined;
  const start = Number(before);
  const written = Number(file.size) - start;
  if (written <= 0 || written >= Number(length)) return undefined;
  for (let at = 0; at < written; at += BLOCK_BYTES) {
    const size = Math.min(BLOCK_BYTES, written - at);
    const found = yield* readAt(fd, start + at, size);
    if (!found.equals(yield* readAt(note, header.length + at, size))) return undefined;
  }
  return start;
}

function* opened<T>(path: string, flags: number, body: (fd: number) => Steps<T>): Steps<T | undefined> {
  if (!(yield* io.lstat(path))?.isFile()) return undefined;
  const fd = yield* io.open(path, flags | OPEN_SAFELY);
  return yield* closing(fd, body(fd));
}

/** Where the partial record at the end of the file starts, if there is one. For readers, who may not remove it. */
export function partialRecordAt(path: string): Steps<number | undefined> {
  const { O_RDONLY } = fs.constants;
  const search = opened(noteOf(path), O_RDONLY, (note) => opened(path, O_RDONLY, (fd) => compare(note, fd)));
  return tolerate(search, 'ENOENT', ...REFUSALS);
}

/** Removes what a killed appender left. */
export function* takeBackPartial(path: string, lock: Guard): Steps {
  if (!(yield* io.lstat(noteOf(path)))) return;
  const { O_RDONLY, O_RDWR } = fs.constants;
  function* cut(note: number, fd: number): Steps {
    const start = yield* compare(note, fd);
    if (start === undefined) return;
    yield* confirm(lock, path);
    yield* slow('ftruncate', fd, start);
  }
  // One who may replace the file but not write to it leaves the note, which means nothing for the next file.
  const repair = opened(noteOf(path), O_RDONLY, (note) => opened(path, O_RDWR, (fd) => cut(note, fd)));
  if (yield* succeeds(repair, ...REFUSALS)) yield* removeNote(path);
}
