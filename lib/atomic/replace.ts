// Replaces a file whole or not at all: a temporary file beside it, write, flush, rename, flush the folder.
import type { Stats } from 'node:fs';
import { dirname } from 'node:path';
import { codedError, codeOf, messageOf } from '../base/index.js';
import { io, type Steps, slow, tolerate, workIn } from '../steps/index.js';
import { copyAccess, initialMode } from './access.js';
import { closing, confirm, flushFolder, PASSING_CODES, persistently, statRegular, writeAll } from './disk.js';
import { clearLitter, Temporary } from './litter.js';
import { type Guard, Turn, type WriteSettings } from './turn.js';

/** The new contents. */
export interface Source {
  /** Writes them to `fd`. */
  fill(fd: number): Steps;
  /** Called at the last moment, to throw if they are no longer wanted. */
  check?(): void;
}

export const sourceOf = (chunks: readonly Uint8Array[]): Source => ({ fill: (fd) => writeAll(fd, chunks) });

/** Puts the target into an error that would otherwise speak only of a temporary file. */
function explained(error: unknown, path: string, problem: string): unknown {
  const { code = '', errno, syscall } = (error ?? {}) as NodeJS.ErrnoException;
  if (![...PASSING_CODES, 'EXDEV', 'EROFS'].includes(code)) return error;
  const advice = 'writeFileLocked with inPlace: true writes into the file itself, without the atomic guarantee';
  const message = `cannot replace '${path}': ${problem} (${messageOf(error)}); ${advice}`;
  return codedError(code, message, { errno, syscall, path, cause: error });
}

/** A call that overtakes others stands in for them, so the file ends up as it would have after all of them. */
function settingsOf({ settings, overtaking }: Turn): WriteSettings {
  const all = [...overtaking.map((earlier) => earlier.settings), settings];
  return { mode: all.findLast(({ mode }) => mode !== undefined)?.mode, fsync: all.some(({ fsync }) => fsync ?? true) };
}

function* prepare(fd: number, path: string, source: Source, before: Stats | undefined, how: WriteSettings): Steps {
  yield* source.fill(fd);
  // Filling may have taken long.
  yield* copyAccess(fd, (yield* statRegular(path)) ?? before, how.mode);
  if (how.fsync) yield* io.fsync(fd);
}

/** False if a later call has landed first. */
function* renameOnce(turn: Turn, temporary: string, source: Source, lock: Guard | undefined): Steps<boolean> {
  if (turn.overtaken) return false;
  yield* confirm(lock, turn.path);
  // A rename that is with another thread cannot be called back, but without its source it cannot land after ours.
  for (const { renaming } of turn.overtaking) if (renaming) yield* tolerate(slow('unlink', renaming), 'ENOENT');
  source.check?.();
  if (turn.overtaken) return false;
  turn.renaming = temporary;
  try {
    // Never inline: it frees the blocks of the old file.
    yield* slow('rename', temporary, turn.path);
  } catch (error) {
    if (turn.overtaken) return false;
    // The next holder of the lock removes our file, for the same reason.
    if (codeOf(error) === 'ENOENT') yield* confirm(lock, turn.path);
    throw error;
  } finally {
    turn.renaming = undefined;
  }
  for (const earlier of turn.overtaking) earlier.overtaken = true;
  return true;
}

/** Replaces the file of a turn that has begun. */
export function* replace(turn: Turn, source: Source, lock: Guard | undefined): Steps {
  if (turn.overtaken) return;
  const { path } = turn;
  const how = settingsOf(turn);
  const before = yield* statRegular(path);
  const temporary = new Temporary(path, lock);
  let problem = 'no file can be made in its folder';
  let renamed = false;
  try {
    const fd = yield* temporary.create(initialMode(before, how.mode));
    problem = '';
    yield* closing(fd, prepare(fd, path, source, before, how));
    problem = 'nothing can be renamed onto it, as with a bind-mounted file or one that another program has open';
    renamed = yield* persistently(() => renameOnce(turn, temporary.path, source, lock));
  } catch (error) {
    if (!turn.overtaken) throw problem ? explained(error, path, problem) : error;
  } finally {
    yield* temporary.finish(renamed);
  }
  if (renamed && how.fsync) yield* flushFolder(dirname(path));
}

function* replaceInTurn(turn: Turn, chunks: readonly Uint8Array[], lock: Guard | undefined): Steps {
  yield* turn.begin(lock);
  yield* workIn(dirname(turn.path));
  yield* clearLitter(turn.path, lock);
  yield* replace(turn, sourceOf(chunks), lock);
}

export interface ReplaceOptions extends WriteSettings {
  /** The exclusive lock of the file, which the caller holds. If it is lost, the file is left alone. */
  lock?: Guard | undefined;
}

/** Replaces the file that `absolute` leads to. Takes no lock, and does not copy `data`. */
export function replaceFile(
  absolute: string,
  data: Uint8Array | readonly Uint8Array[],
  { mode, fsync, lock }: ReplaceOptions = {},
): Steps {
  const turn = new Turn([absolute], 'replace', { mode, fsync });
  return turn.run(replaceInTurn(turn, ArrayBuffer.isView(data) ? [data] : data, lock));
}
