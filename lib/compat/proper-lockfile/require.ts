import type * as types from './index.js';
import face from './index.js';

const lockfile = face;

// So that `import { LockOptions }` also works in a project that compiles to CommonJS.
declare namespace lockfile {
  export type CheckOptions = types.CheckOptions;
  export type LockOptions = types.LockOptions;
  export type RetryOptions = types.RetryOptions;
  export type UnlockOptions = types.UnlockOptions;
}

export = lockfile;
