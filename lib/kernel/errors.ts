import fs from 'node:fs';
import os from 'node:os';
import util from 'node:util';
import { codedError, codeOf } from '../base/index.js';
import { CLOSED, FLOCK, LOST, NO_THREAD, SHARED, type Status } from './addon.js';

// EINVAL is the answer of a kernel or a mount without open-file-description locks; our arguments are never invalid.
const REFUSALS = new Set(['ENOLCK', 'ENOTSUP', 'EOPNOTSUPP', 'ENOSYS', 'EINVAL']);

/** Whether an error from `kernel` means that the file system has no kernel locks. */
export function refusesLocks(error: unknown): boolean {
  return REFUSALS.has(codeOf(error) ?? '');
}

function codeFor(status: Status): string {
  return Object.entries(os.constants.errno).find(([, errno]) => errno === -status)?.[0] ?? 'UNKNOWN';
}

/** An error in the manner of `node:fs`. `advice` says what to do about it. */
export function systemError(code: string, syscall: string, fd: number, advice?: string): Error {
  const known = [...util.getSystemErrorMap()].find(([, [name]]) => name === code);
  const errno = known?.[0] ?? -((os.constants.errno as Record<string, number>)[code] ?? 1);
  const text = known?.[1][1] ?? (code === 'ENOLCK' ? 'no locks available' : 'system error');
  return codedError(code, `${text}, ${syscall}${advice ? `: ${advice}` : ''}`, { errno, syscall, fd });
}

/** The system gives EBADF both for a closed descriptor and for one that is open the wrong way. */
function explainAccess(fd: number, need: string): string {
  try {
    fs.fstatSync(fd);
    return need;
  } catch {
    return `descriptor ${fd} is not open`;
  }
}

const lockCall = (flags: number): string =>
  process.platform === 'win32' ? 'LockFileEx' : flags & FLOCK ? 'flock' : 'fcntl';

export function closedError(fd: number, flags = 0): Error {
  return systemError('EBADF', lockCall(flags), fd, `descriptor ${fd} was closed while waiting for its lock`);
}

export function lockError(status: Status, fd: number, flags: number): Error {
  if (status === CLOSED) return closedError(fd, flags);
  if (status === LOST) {
    const message = `descriptor ${fd} lost its shared lock to a writer during an upgrade; lock it again and reread`;
    return codedError('ECOMPROMISED', message, { fd });
  }
  if (status === NO_THREAD) {
    return codedError('ELIMIT', 'the system has no thread to spare for this wait; wait for fewer locks at once', {
      fd,
    });
  }
  const code = codeFor(status);
  let advice: string | undefined;
  if (REFUSALS.has(code)) advice = 'this file system has no kernel locks; lock by path, which works without them';
  else if (code === 'EPERM' && process.platform === 'win32') advice = "open the file with 'a+' rather than 'a'";
  else if (code === 'EBADF') {
    const [lock, access] = flags & SHARED ? ['a shared', 'reading'] : ['an exclusive', 'writing'];
    advice = explainAccess(fd, `${lock} lock needs a descriptor that is open for ${access}`);
  }
  return systemError(code, lockCall(flags), fd, advice);
}

export function holeError(status: Status, fd: number): Error {
  const code = codeFor(status);
  const syscall = { linux: 'fallocate', win32: 'DeviceIoControl' }[process.platform as string] ?? 'fcntl';
  const advice = code === 'EBADF' ? explainAccess(fd, 'the descriptor must be open for writing') : undefined;
  return systemError(code, syscall, fd, advice);
}
