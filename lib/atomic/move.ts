// Renaming and removing under the lock.
import { dirname } from 'node:path';
import { checkOptional, codedError, outOfRange } from '../base/index.js';
import type { HeldLock } from '../path/index.js';
import { absolutePath, io, runAsync, type Steps, slow, type Target, tolerate } from '../steps/index.js';
import { checkRegular, closing, confirm, flushFolder, persistently, UNSUPPORTED } from './disk.js';
import { tidy, underLock } from './locked.js';
import { type LockedOptions, readLockedOptions } from './options.js';
import { Turn } from './turn.js';

/** How to rename under the locks. `lock` may be that of either name. */
export interface RenameOptions extends Omit<LockedOptions, 'lockPath'> {
  /** `false` skips flushing the file and the two folders. */
  fsync?: boolean | undefined;
}

/** How to remove under the lock. */
export interface RemoveOptions extends LockedOptions {
  /** `false` skips flushing the folder. */
  fsync?: boolean | undefined;
  /** A missing file is no error. */
  force?: boolean | undefined;
  /** Remove a directory, with all that is in it. The locks of its files are not taken. */
  recursive?: boolean | undefined;
}

/** Or a power cut could leave the new name on bytes that never reached the disk. Windows refuses this to a reader. */
function* flushFile(path: string): Steps {
  const fd = yield* tolerate(io.open(path, 'r'), 'EACCES', 'EPERM', 'EBUSY');
  if (fd !== undefined) yield* closing(fd, tolerate(io.fsync(fd), 'EPERM', 'EBADF', ...UNSUPPORTED));
}

function* renameHeld(turn: Turn, locks: HeldLock[], fsync: boolean): Steps {
  const [from, toName] = turn.names as [string, string];
  const [fromTarget, toTarget] = turn.targets as [Target, Target];
  for (const lock of locks) yield* tidy(lock);
  const source = yield* io.lstat(from);
  const ontoLink = (yield* io.lstat(toName))?.isSymbolicLink();
  if (source?.isSymbolicLink() && !ontoLink && fromTarget.path === toTarget.path) {
    throw codedError('EINVAL', `'${from}' is a link to '${toName}', which renaming it would destroy`, { path: from });
  }
  // A link takes the place of a link. Anything else goes where the link leads, as a write would.
  const to = ontoLink && !source?.isSymbolicLink() ? toTarget.path : toName;
  const old = yield* io.lstat(to);
  if (!old?.isDirectory() && !old?.isSymbolicLink()) checkRegular(to, old);
  if (fsync && source?.isFile()) yield* flushFile(from);
  yield* persistently(function* () {
    for (const lock of locks) yield* confirm(lock, lock.path);
    yield* slow('rename', from, to);
  });
  if (fsync) for (const folder of new Set([dirname(to), dirname(from)])) yield* flushFolder(folder);
}

function* rename(from: string | URL, to: string | URL, given: RenameOptions | undefined): Steps {
  const names = [absolutePath(from, 'from'), absolutePath(to, 'to')];
  const options = readLockedOptions(given);
  if (options.lockPath !== undefined) {
    throw outOfRange('lockPath', 'left out for two files (take that lock, and pass it as "lock")', options.lockPath);
  }
  const turn = new Turn(names, 'other', options);
  yield* underLock(turn, options, { run: (...locks) => renameHeld(turn, locks, options.fsync ?? true) });
}

function* remove(path: string | URL, given: RemoveOptions | undefined): Steps {
  const absolute = absolutePath(path);
  const options = readLockedOptions(given);
  const { force, recursive, fsync = true } = options;
  checkOptional('force', 'boolean', force);
  checkOptional('recursive', 'boolean', recursive);
  function* run(lock: HeldLock): Steps {
    yield* tidy(lock);
    const isDirectory = (yield* io.lstat(absolute))?.isDirectory();
    if (isDirectory && !recursive) {
      const message = `'${absolute}' is a directory; pass recursive: true to remove it with all that is in it`;
      throw codedError('EISDIR', message, { path: absolute });
    }
    yield* persistently(function* () {
      yield* confirm(lock, lock.path);
      yield* isDirectory ? slow('rm', absolute, { recursive: true }) : slow('unlink', absolute);
    });
    if (fsync) yield* flushFolder(dirname(absolute));
  }
  const removal = underLock(new Turn([absolute], 'other', options), options, { run });
  yield* force ? tolerate(removal, 'ENOENT') : removal;
}

/** Renames a file or a directory under the locks of both names, which it takes in a way that cannot deadlock. */
export function renameLocked(from: string | URL, to: string | URL, options?: RenameOptions): Promise<void> {
  return runAsync(rename(from, to, options));
}

/** Removes a file under its lock. Of a symlink, it removes the link and not what it leads to. */
export function removeLocked(path: string | URL, options?: RemoveOptions): Promise<void> {
  return runAsync(remove(path, options));
}
