/** The two ways to hold an `RWLockfile`. */
export type RWLockType = 'read' | 'write';

/** One holder of a lock. */
export interface Job {
  /** The holder's `uuid` if it is in this thread, and otherwise a text that stays the same while it holds the lock. */
  uuid: string;
  /** 0 if the holder is not known. */
  pid: number;
  reason?: string;
  created: Date;
}

/** What stands in the way of a read lock. */
export type ReadStatus = { status: 'open'; file: string } | { status: 'write_lock'; job: Job; file: string };
/** What stands in the way of a write lock. */
export type WriteStatus = ReadStatus | { status: 'read_lock'; jobs: Job[]; file: string };
/** What stands in the way of a lock. */
export type Status = WriteStatus;

/** Told what is in the way, before the wait begins. A promise is awaited. */
export type IfLockedFn = (status: Status) => unknown;

/** Options of the `Lockfile` constructor. */
export interface LockfileOptions {
  /** Gets a line for each change of a count. */
  debug?: ((message: string) => unknown) | undefined;
  /** Milliseconds of waiting before `ELOCK`. The default, for 0 too, is 30,000. */
  timeout?: number | undefined;
  /** Milliseconds until the next look, where there is no line to wait in. It doubles. The default is 10. */
  retryInterval?: number | undefined;
}

/** Options of the `RWLockfile` constructor. */
export interface RWLockfileOptions extends LockfileOptions {
  ifLocked?: IfLockedFn | undefined;
}

/** Options of `RWLockfile.add`. */
export interface RWLockOptions extends Omit<RWLockfileOptions, 'debug'> {
  /** Shown to those who find the lock held. */
  reason?: string | undefined;
}

/** Options of `Lockfile.add`. */
export interface LockOptions extends Omit<RWLockOptions, 'ifLocked'> {
  /** Told the holder's reason after each round that fails. A promise is awaited. */
  ifLocked?: ((holder: { reason?: string | undefined }) => unknown) | undefined;
}
