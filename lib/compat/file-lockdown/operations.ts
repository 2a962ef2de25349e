import fs from 'node:fs';
import path from 'node:path';
import {
  appendFileLocked,
  type FileData,
  readFileLocked,
  removeLocked,
  renameLocked,
  updateFileLocked,
  withLockInTurn,
  writeFileLocked,
} from '../../atomic/index.js';
import { checkFunction, checkOptional, codeOf, wrongType } from '../../base/index.js';
import { absolutePath, runAsync } from '../../steps/index.js';

/** Gets null, or what went wrong. */
export type Callback<T = void> = (error: NodeJS.ErrnoException | null, result: T) => void;

/** Writes from the start of the file and frees the lock. `null` writes nothing. The old tail stays unless `truncate`. */
export type WriteAndClose = (data: FileData | null, truncate?: boolean, callback?: Callback) => void;

/** Calls back outside the promise, so that what the callback throws is an uncaught exception. */
function answer<T>(callback: Callback<T> | undefined, operation: () => Promise<T>): void {
  checkOptional('callback', 'function', callback);
  const reply = (...outcome: unknown[]): void => callback && process.nextTick(callback, ...outcome);
  new Promise<T>((resolve) => resolve(operation())).then(
    (result) => (result === undefined ? reply(null) : reply(null, result)),
    reply,
  );
}

/** The real package keeps its locks in memory, so it can look at a path in a folder where ours cannot be made. */
async function lockedIfPossible<T>(file: string, operation: () => Promise<T>, timeout?: number): Promise<T> {
  try {
    return await runAsync(withLockInTurn(file, operation, { timeout }));
  } catch (error) {
    if (!['EACCES', 'EPERM', 'EROFS'].includes(codeOf(error) ?? '')) throw error;
    return operation();
  }
}

/** Holds the lock of a path until `unlock` is called. A second call of `unlock` does nothing. */
export function lockFile(filePath: string, callback: Callback<() => void>): void {
  checkFunction('callback', callback);
  let granted = false;
  const untilUnlocked = (): Promise<void> =>
    new Promise((resolve) => {
      granted = true;
      process.nextTick(callback, null, () => resolve());
    });
  // Nobody is left to hear of a failed release.
  runAsync(withLockInTurn(filePath, untilUnlocked)).catch((error) => granted || process.nextTick(callback, error));
}

/** Reads a file as text, or as a Buffer if `encoding` is null. */
export function lockReadFile(filePath: string, callback: Callback<string>, encoding?: BufferEncoding): void;
export function lockReadFile(filePath: string, callback: Callback<Buffer>, encoding: null): void;
export function lockReadFile(
  filePath: string,
  callback: Callback<never>,
  encoding: BufferEncoding | null = 'utf8',
): void {
  answer(callback, () => readFileLocked(filePath, { encoding }) as Promise<never>);
}

/** Replaces a file whole or not at all. */
export function lockWriteFile(filePath: string, data: FileData, callback?: Callback, encoding?: BufferEncoding): void {
  answer(callback, () => {
    if (data === null || data === undefined) throw new TypeError(`fnWriteFile error: typeof buffer > ${typeof data}`);
    return writeFileLocked(filePath, data, { encoding });
  });
}

/** Adds to the end of a file, which is created if need be. */
export function lockAppendFile(filePath: string, data: FileData, callback?: Callback, encoding?: BufferEncoding): void {
  answer(callback, () => {
    if (data === null || data === undefined) throw new TypeError('Wrong buffer value.');
    return appendFileLocked(filePath, data, { encoding });
  });
}

function overlay(old: Buffer, data: FileData, truncate: boolean | undefined, encoding: BufferEncoding): Buffer {
  if (typeof data !== 'string' && !ArrayBuffer.isView(data)) throw wrongType('data', 'a string or a Buffer', data);
  const bytes =
    typeof data === 'string' ? Buffer.from(data, encoding) : Buffer.from(data.buffer, data.byteOffset, data.byteLength);
  return Buffer.concat(truncate ? [bytes] : [bytes, old.subarray(bytes.length)]);
}

/** Gives the text of a file ('' for a missing one), and keeps its lock until the third argument is called. */
export function lockReadWriteFile(
  filePath: string,
  callback: (error: NodeJS.ErrnoException | null, text: string, writeAndClose: WriteAndClose) => void,
  encoding: BufferEncoding = 'utf8',
): void {
  checkFunction('callback', callback);
  let opened = false;
  let closed = false;
  const edit = (old: Buffer | undefined): Promise<FileData | undefined> =>
    new Promise((finish) => {
      const unchanged = old ? undefined : '';
      const writeAndClose: WriteAndClose = (data, truncate, done) =>
        answer(done, async () => {
          if (closed) throw new Error(`'${filePath}' has been written and closed already`);
          closed = true;
          let next: FileData | undefined = unchanged;
          try {
            if (data !== null && data !== undefined) next = overlay(old ?? Buffer.alloc(0), data, truncate, encoding);
          } finally {
            finish(next);
            await updated;
          }
          if (data === '' || data === undefined) throw new TypeError(`fnWrite error: typeof buffer > ${typeof data}`);
        });
      process.nextTick(callback, null, old?.toString(encoding) ?? '', writeAndClose);
      opened = true;
    });
  const updated: Promise<void> = updateFileLocked(filePath, edit);
  updated.catch((error) => opened || process.nextTick(callback, error));
}

/** Removes a file. */
export function lockDeleteFile(filePath: string, callback?: Callback): void {
  answer(callback, () => removeLocked(filePath));
}

/** Renames a file, under the locks of both names. */
export function lockRename(filePath: string, newPath: string, callback?: Callback): void {
  answer(callback, () => renameLocked(filePath, newPath));
}

/** Makes a directory and its parents with mode 0o770, and gives the first one that it had to make. */
export function lockCreateDir(dirPath: string, callback?: Callback<string | undefined>): void {
  answer(callback, async () => {
    const absolute = absolutePath(dirPath);
    const how = { recursive: true, mode: 0o770 } as const;
    // The lock lives in the parent. It is made at once, or the next call on this path could get in line first.
    const firstParent = fs.mkdirSync(path.dirname(absolute), how);
    const made = await lockedIfPossible(absolute, () => fs.promises.mkdir(absolute, how));
    return firstParent ?? made;
  });
}

/** Removes a directory with all that is in it. */
export function lockDeleteDir(dirPath: string, callback?: Callback): void {
  answer(callback, () => removeLocked(dirPath, { recursive: true }));
}

/** Calls back with no error if the path exists. `timeout` limits the wait for its lock, in milliseconds. */
export function lockAccess(filePath: string, callback: Callback, timeout?: number): void {
  answer(callback, () => {
    const absolute = absolutePath(filePath);
    return lockedIfPossible(absolute, () => fs.promises.access(absolute), timeout);
  });
}
