// Whoever may write to a folder may take the locks in it, so what we create there gets the folder's access.
import fs from 'node:fs';
import path from 'node:path';
import { io, Recent, type Steps, tolerate } from '../steps/index.js';

export interface Sharing {
  mode: number;
  uid: number;
  gid: number;
}

/** Guards against a symlink that another user has put in the place of our file. Windows has no such flag. */
export const NO_FOLLOW = fs.constants.O_NOFOLLOW ?? 0;

const NOT_OURS_TO_CHANGE = ['EPERM', 'EACCES', 'EINVAL', 'ENOSYS', 'ENOTSUP', 'EOPNOTSUPP'];

function* sharingOf(folder: string): Steps<Sharing | undefined> {
  const user = process.geteuid?.();
  const found = user === undefined ? undefined : yield* io.stat(folder);
  if (!found || (found.uid === user && (found.mode & 0o022) === 0)) return undefined;
  // The folder's owner need not be in its group, and then neither can give a file to the other. Where outsiders cannot
  // enter the folder, opening up to all lets in nobody else.
  const forOthers = user !== 0 && (found.mode & 0o001) === 0 ? 0o007 : 0;
  return { mode: (found.mode & 0o777) | 0o700 | forOthers, uid: user === 0 ? found.uid : -1, gid: found.gid };
}

const recent = new Recent<Sharing | undefined>();

/** Undefined where only this user can write beside `lockPath`, or on Windows, where access is inherited. */
export function* sharingBeside(lockPath: string): Steps<Sharing | undefined> {
  const folder = path.dirname(lockPath);
  const known = recent.get(folder);
  return known ? known.value : recent.set(folder, yield* sharingOf(folder));
}

function* share(fd: number, { uid, gid }: Sharing, mode: number): Steps {
  yield* tolerate(io.fchmod(fd, mode), ...NOT_OURS_TO_CHANGE);
  yield* tolerate(io.fchown(fd, uid, gid), ...NOT_OURS_TO_CHANGE);
}

export function shareFile(fd: number, sharing: Sharing): Steps {
  return share(fd, sharing, sharing.mode & 0o666);
}

export function* shareDirectory(directory: string, sharing: Sharing): Steps {
  const flags = fs.constants.O_RDONLY | fs.constants.O_DIRECTORY | NO_FOLLOW;
  const fd = yield* tolerate(io.open(directory, flags), 'ENOENT', 'ENOTDIR', 'EACCES');
  if (fd === undefined) return;
  try {
    yield* share(fd, sharing, sharing.mode);
  } finally {
    yield* io.close(fd);
  }
}
