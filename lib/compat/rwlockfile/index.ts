// The API of rwlockfile 2, on fslatch's path locks.
import { lockfile, onceAtATime, rwlockfile } from './decorators.js';
import { LockfileError, RWLockfileError } from './errors.js';
import { Lockfile } from './lockfile.js';
import { RWLockfile } from './rw-lockfile.js';

export type * from './types.js';
export { Lockfile, LockfileError, lockfile, onceAtATime, RWLockfile, RWLockfileError, rwlockfile };

// A default import of rwlockfile gives the class through a compiler, but the whole module through Node. This is both.
Object.assign(RWLockfile, { default: RWLockfile, RWLockfile, Lockfile, LockfileError, RWLockfileError });
Object.assign(RWLockfile, { lockfile, onceAtATime, rwlockfile });

export default RWLockfile;
