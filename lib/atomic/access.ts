import type { Stats } from 'node:fs';
import { io, type Steps, succeeds, tolerate } from '../steps/index.js';
import { UNSUPPORTED } from './disk.js';

// EINVAL is among them because a user namespace gives it for an owner that it cannot map.
const REFUSALS = ['EPERM', 'EACCES', ...UNSUPPORTED];
const [SETUID, SETGID] = [0o4000, 0o2000];

/** The mode to create a stand-in with. Until it has the right owner and group, it is for our eyes alone. */
export function initialMode(like: Stats | undefined, mode: number | undefined): number {
  return like ? like.mode & (mode ?? 0o600) & 0o600 : (mode ?? 0o666) & 0o777;
}

/** Gives an open file the owner of `like` and its mode (or `mode`), as far as we may. Call it after the last write. */
export function* copyAccess(fd: number, like: Stats | undefined, mode: number | undefined): Steps {
  let wanted = mode ?? (like && like.mode & 0o7777);
  if (wanted === undefined) return;
  const own = yield* io.fstat(fd);
  const differs = like !== undefined && (own.uid !== like.uid || own.gid !== like.gid);
  if (differs && !(yield* succeeds(io.fchown(fd, like.uid, like.gid), ...REFUSALS))) {
    const keptGroup = own.gid === like.gid || (yield* succeeds(io.fchown(fd, -1, like.gid), ...REFUSALS));
    // Rights that were meant for one user or group must not pass to another.
    if (mode === undefined && own.uid !== like.uid) wanted &= ~SETUID;
    if (mode === undefined && !keptGroup) wanted &= ~(SETGID | 0o070) | ((wanted & 0o007) << 3);
  }
  if ((own.mode & 0o7777) !== wanted) yield* tolerate(io.fchmod(fd, wanted), ...REFUSALS);
}
