/** What the addon answers: one of these, or a negative errno. native/platform.h has the same numbers. */
export type Status = number;
export const OK = 0;
export const BUSY = 1;
export const LOST = 2;
export const CLOSED = 3;
export const NO_THREAD = 4;

/** The bytes of a lock. A length of 0 reaches to any future end of the file. */
export interface Region {
  offset: number;
  length: number;
  shared: boolean;
  kind?: 'range' | 'flock' | undefined;
}

export const SHARED = 1;
export const FLOCK = 2;
export const UPGRADE = 4;

export const kindFlag = (region: Region): number => (region.kind === 'flock' ? FLOCK : 0);

export const flagsOf = (region: Region): number => kindFlag(region) | (region.shared ? SHARED : 0);

type Done = (status: Status) => void;
type LockCall = (fd: number, offset: number, length: number, flags: number) => Status;
type FileCall = (fd: number, offset: number, length: number, done?: Done) => Status;

export const INTERFACE_VERSION = 1;

/** The exports of native/binding.cc. native/waiter.h explains the calls for waiting. */
export interface Addon {
  tryLock: LockCall;
  unlock: LockCall;
  downgrade: LockCall;
  test: LockCall;
  block: LockCall;
  nextId(): number;
  /** Without `done`, the wait is for `join`. */
  start(fd: number, offset: number, length: number, flags: number, id: number, done?: Done): Status;
  join(id: number, milliseconds: number): Status;
  cancel(id: number): Status;
  keepsLocks(id: number): 0 | 1;
  isClosed(id: number): 0 | 1;
  punchHole: FileCall;
  makeSparse: FileCall;
  interfaceVersion: number;
}
