import type { Status } from './types.js';

/** A lock is held by someone else. */
export class LockfileError extends Error {
  code = 'ELOCK';
  file: string;
  msg: string | undefined;
  reason: string | undefined;

  constructor(about: { file: string; msg?: string | undefined; reason?: string | undefined }) {
    super(about.msg || `${about.reason || 'lock exists!'}: ${about.file}`);
    this.file = about.file;
    this.msg = about.msg;
    this.reason = about.reason;
  }
}

function describe(status: Status): string {
  if (status.status === 'write_lock') return `write lock exists: ${status.job.reason ?? ''}`;
  if (status.status === 'read_lock') return `read lock exists: ${status.jobs[0]?.reason ?? ''}`;
  throw new Error(`Unexpected status: ${status.status}`);
}

/** An `RWLockfile` is held by someone else, whom `status` names. */
export class RWLockfileError extends LockfileError {
  status: Status;

  constructor(status: Status) {
    super({ file: status.file, msg: describe(status) });
    this.status = status;
  }
}
