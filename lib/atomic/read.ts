import type { BigIntStats } from 'node:fs';
import { codeOf, type Deadline } from '../base/index.js';
import { inspect } from '../path/index.js';
import { absolutePath, io, pause, runAsync, runSync, type Steps, slow } from '../steps/index.js';
import { partialRecordAt } from './append-note.js';
import { type Checked, underLock } from './locked.js';
import { type LockedOptions, readLockedOptions } from './options.js';
import { timedOut } from './take-locks.js';
import { Turn } from './turn.js';

/** How to read under the lock. */
export interface LockedReadOptions extends LockedOptions {
  /** Gives text instead of a Buffer. */
  encoding?: BufferEncoding | null | undefined;
  /** `false` keeps other readers out too. */
  shared?: boolean | undefined;
}

/** Options that ask for text. */
export type AsText<Options> = BufferEncoding | (Options & { encoding: BufferEncoding });
/** Options that ask for a Buffer. */
export type AsBytes<Options> = Options & { encoding?: null | undefined };

const CANNOT_MAKE_LOCK = ['EACCES', 'EPERM', 'EROFS', 'ENOSPC', 'EDQUOT'];
const POLL_MILLISECONDS = 20;

/** The contents, without the partial record of a killed appender. */
export function* readIntact(path: string, { encoding }: Checked): Steps<Buffer | string> {
  const bytes = yield* slow<Buffer>('readFile', path);
  const end = yield* partialRecordAt(path);
  const intact = end === undefined ? bytes : bytes.subarray(0, end);
  return encoding ? intact.toString(encoding) : intact;
}

const versionOf = (stats: BigIntStats | undefined): string =>
  stats ? `${stats.ino} ${stats.size} ${stats.mtimeNs} ${stats.ctimeNs}` : '';

/** A reader that cannot keep writers out waits until there is none, and reads again if the file changed meanwhile. */
function* readBetweenWriters(path: string, options: Checked, deadline: Deadline): Steps<Buffer | string> {
  function* hasWriter(): Steps<boolean> {
    return (yield* inspect(path, options))?.shared === false;
  }
  for (;;) {
    if (!(yield* hasWriter())) {
      const before = versionOf(yield* io.lstatExact(path));
      const contents = yield* readIntact(path, options);
      if (!(yield* hasWriter()) && versionOf(yield* io.lstatExact(path)) === before) return contents;
    }
    if (deadline.passed) throw yield* timedOut(path, options);
    yield* pause(Math.min(POLL_MILLISECONDS, deadline.timeout), deadline.signal);
  }
}

function* read(path: string | URL, given: LockedReadOptions | BufferEncoding | undefined): Steps<Buffer | string> {
  const absolute = absolutePath(path);
  const options = readLockedOptions(given, true);
  const turn = new Turn([absolute], 'none', {}, options.shared ? 1 : undefined);
  return yield* underLock(turn, options, {
    run: () => readIntact(turn.path, options),
    refused(error, deadline) {
      if (!options.shared || !CANNOT_MAKE_LOCK.includes(codeOf(error) ?? '')) throw error;
      return turn.standingAside(readBetweenWriters(turn.path, options, deadline));
    },
  });
}

/** Reads a whole file under a shared lock. It also works in a folder where no lock can be made. */
export function readFileLocked(path: string | URL, options: AsText<LockedReadOptions>): Promise<string>;
export function readFileLocked(path: string | URL, options?: AsBytes<LockedReadOptions>): Promise<Buffer>;
export function readFileLocked(
  path: string | URL,
  options?: LockedReadOptions | BufferEncoding,
): Promise<Buffer | string>;
export function readFileLocked(path: string | URL, options?: LockedReadOptions | BufferEncoding): Promise<unknown> {
  return runAsync(read(path, options));
}

/** The blocking form of `readFileLocked`. */
export function readFileLockedSync(path: string | URL, options: AsText<LockedReadOptions>): string;
export function readFileLockedSync(path: string | URL, options?: AsBytes<LockedReadOptions>): Buffer;
export function readFileLockedSync(path: string | URL, options?: LockedReadOptions | BufferEncoding): Buffer | string;
export function readFileLockedSync(path: string | URL, options?: LockedReadOptions | BufferEncoding): unknown {
  return runSync(read(path, options));
}
