import { checkInteger, checkOptional, checkOptions, outOfRange, wrongType } from '../base/index.js';
import { checkLockOptions, HeldLock, type Lock, type LockOptions } from '../path/index.js';
import { absolutePath } from '../steps/index.js';

/** What can be written: text, or the bytes of a Buffer, a typed array or a DataView. */
export type FileData = string | NodeJS.ArrayBufferView;

/** How to write. */
export interface WriteOptions {
  /** How text becomes bytes. The default is 'utf8'. */
  encoding?: BufferEncoding | null | undefined;
  /** The exact permissions. By default an old file keeps its own, and a new one gets 0o666 less the umask. */
  mode?: number | undefined;
  /** `false` skips the flushes: faster, and still safe against a kill, but not against a power cut. */
  fsync?: boolean | undefined;
}

/** How an operation gets the lock of its path. */
export interface LockedOptions extends Omit<LockOptions, 'shared'> {
  /** The lock of the path, if the caller holds it already. It stays held, and the other lock options are not used. */
  lock?: Lock | undefined;
}

/** How to write under the lock. */
export interface LockedWriteOptions extends WriteOptions, LockedOptions {}

/** How to replace a file under the lock. */
export interface LockedReplaceOptions extends LockedWriteOptions {
  /**
   * Write into the file itself, for one that cannot be replaced: a bind-mounted file, a device or a FIFO. A crash or a
   * failure may then leave it half written, and readers that take no lock may see it so.
   */
  inPlace?: boolean | undefined;
}

/** A checked copy, so that the caller is free to change its object. A string is an encoding, as in `node:fs`. */
export function readOptions<T extends WriteOptions>(given: T | BufferEncoding | undefined): T {
  if (typeof given !== 'string') checkOptions(given);
  const options = (typeof given === 'string' ? { encoding: given } : { ...given }) as T;
  const { encoding, mode, fsync } = options;
  checkOptional('encoding', 'string', encoding ?? undefined);
  if (typeof encoding === 'string' && !Buffer.isEncoding(encoding)) {
    throw outOfRange('encoding', 'an encoding that Buffer knows', encoding);
  }
  if (mode !== undefined) {
    // The mode from a stat has the type of the file above the permissions.
    checkInteger('mode', mode, 0, 0o177777);
    options.mode = mode & 0o7777;
  }
  checkOptional('fsync', 'boolean', fsync);
  return options;
}

/** As `readOptions`, for an operation under the lock. Only one that `reads` can do with a shared lock. */
export function readLockedOptions<T extends LockedReplaceOptions>(
  given: T | BufferEncoding | undefined,
  reads = false,
): T & LockOptions {
  const options = readOptions<T & LockOptions>(given);
  checkLockOptions(options);
  checkOptional('inPlace', 'boolean', options.inPlace);
  if (options.lockPath !== undefined) options.lockPath = absolutePath(options.lockPath);
  if (options.shared && !reads) throw outOfRange('shared', 'false for a change, which needs the lock to itself', true);
  options.shared ??= reads;
  if (options.lock !== undefined && !(options.lock instanceof HeldLock)) {
    throw wrongType('lock', 'a lock from acquireLock or withLock', options.lock);
  }
  return options;
}

/** The bytes of `data`. An async call copies them, because its caller runs on and may reuse the buffer. */
export function bytesOf(name: string, data: unknown, { encoding }: WriteOptions, blocking: boolean): Uint8Array {
  if (typeof data === 'string') return Buffer.from(data, encoding ?? 'utf8');
  if (!ArrayBuffer.isView(data)) throw wrongType(name, 'a string, a Buffer, a typed array or a DataView', data);
  const bytes = new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
  return blocking ? bytes : Buffer.from(bytes);
}
