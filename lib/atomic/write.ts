import { absolutePath, isBlocking, runAsync, runSync, type Steps } from '../steps/index.js';
import { bytesOf, type FileData, readOptions, type WriteOptions } from './options.js';
import { replaceFile } from './replace.js';

function* writeAtomic(path: string | URL, data: FileData, given: WriteOptions | BufferEncoding | undefined): Steps {
  const absolute = absolutePath(path);
  const options = readOptions(given);
  const bytes = bytesOf('data', data, options, yield* isBlocking());
  yield* replaceFile(absolute, bytes, { mode: options.mode, fsync: options.fsync });
}

/** Replaces a file whole or not at all. It takes no lock, so it is safe inside `withLock`. */
export function writeFileAtomic(
  path: string | URL,
  data: FileData,
  options?: WriteOptions | BufferEncoding,
): Promise<void> {
  return runAsync(writeAtomic(path, data, options));
}

/** The blocking form of `writeFileAtomic`. */
export function writeFileAtomicSync(path: string | URL, data: FileData, options?: WriteOptions | BufferEncoding): void {
  runSync(writeAtomic(path, data, options));
}
