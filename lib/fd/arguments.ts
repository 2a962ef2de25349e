import type { FileHandle } from 'node:fs/promises';
import { checkInteger, checkOptional, checkOptions, outOfRange, wrongType } from '../base/index.js';
import { type Region, systemError } from '../kernel/index.js';

/** An open file: a number from `fs.open`, or a `FileHandle` from `fs.promises.open`. */
export type Descriptor = number | FileHandle;

/** Which lock a call means. */
export interface FdOptions {
  /** A shared (read) lock, which other owners may hold too. The default is an exclusive (write) lock. */
  shared?: boolean | undefined;
  /** The opposite of `shared`, for those who like the default spelled out. */
  exclusive?: boolean | undefined;
  /**
   * `'range'` (the default) locks bytes, and is seen by users of `fcntl` such as SQLite. `'flock'` locks the whole
   * file, and is seen by `flock(1)`. On Linux the two kinds do not see each other.
   */
  kind?: 'range' | 'flock' | undefined;
}

/** What follows the descriptor. The offset defaults to 0, and a length of 0 (the default) reaches to any future end. */
export type RangeArguments<Options> =
  | [options?: Options | undefined]
  | [offset: number | undefined, options?: Options | undefined]
  | [offset: number | undefined, length: number | undefined, options?: Options | undefined];

const LARGEST_DESCRIPTOR = 2 ** 31 - 1;

export function numberOf(file: Descriptor, syscall: string): number {
  const fd = typeof file === 'number' ? file : (file as FileHandle | undefined)?.fd;
  if (typeof fd !== 'number') throw wrongType('fd', 'a file descriptor or a FileHandle', file);
  if (fd === -1 && fd !== file) throw systemError('EBADF', syscall, fd, 'the FileHandle is closed');
  checkInteger('fd', fd, 0, LARGEST_DESCRIPTOR);
  return fd;
}

const isObject = (value: unknown): boolean => typeof value === 'object' && value !== null && !Array.isArray(value);

/** The options, wherever among the three arguments they stand. */
export function optionsOf<Options>(first: unknown, second: unknown, third: unknown): Options | undefined {
  if (third !== undefined) {
    checkOptions(third);
    return third as Options;
  }
  const last = second === undefined ? first : second;
  return isObject(last) ? (last as Options) : undefined;
}

function amount(name: string, value: unknown, options: unknown): number {
  if (value === undefined || value === options) return 0;
  checkInteger(name, value);
  return value as number;
}

export function regionOf(first: unknown, second: unknown, options: FdOptions | undefined): Region {
  const offset = amount('offset', first, options);
  const length = amount('length', second, options);
  if (length > Number.MAX_SAFE_INTEGER - offset) throw outOfRange('offset + length', 'a safe integer', offset + length);
  if (options === undefined) return { offset, length, shared: false, kind: 'range' };

  const { shared, exclusive, kind = 'range' } = options;
  checkOptional('shared', 'boolean', shared);
  checkOptional('exclusive', 'boolean', exclusive);
  if (shared !== undefined && shared === exclusive) {
    throw outOfRange('exclusive', 'left out, or the opposite of "shared"', exclusive);
  }
  if (kind !== 'range' && kind !== 'flock') throw outOfRange('kind', '"range" or "flock"', kind);
  if (kind === 'flock' && offset + length > 0) {
    const name = offset > 0 ? 'offset' : 'length';
    throw outOfRange(name, '0 with kind "flock", which locks the whole file', offset || length);
  }
  return { offset, length, shared: shared ?? exclusive === false, kind };
}
