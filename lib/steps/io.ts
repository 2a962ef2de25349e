import type { BigIntStats, Stats } from 'node:fs';
import { codeOf } from '../base/index.js';
import { perform, type Step, type Steps, type Surroundings } from './step.js';

type Callback = (error: unknown, value: never) => void;
type FsFunction = ((...args: unknown[]) => never) & { native?: (...args: unknown[]) => never };

// Joining the name anew for each call would cost as much as some of the calls do.
const syncNames = new Map<string, string>();

function syncName(name: string): string {
  if (!syncNames.has(name)) syncNames.set(name, `${name}Sync`);
  return syncNames.get(name) as string;
}

/** A call of `node:fs`, looked up when it is made, so that a caller's own `fs` or a test's wrapper is used. */
class Call<T> implements Step<T> {
  constructor(
    readonly name: string,
    readonly args: unknown[],
    readonly brief: boolean,
  ) {}

  inline(around: Surroundings): boolean {
    return this.brief && around.local === true;
  }

  sync(around: Surroundings): T {
    return this.#find(around, syncName(this.name)).apply(around.fs, this.args);
  }

  start(around: Surroundings, resolve: (value: T) => void, reject: (error: unknown) => void): undefined {
    const done: Callback = (error, value) => (error ? reject(error) : resolve(value));
    this.#find(around, this.name).call(around.fs, ...this.args, done);
  }

  #find(around: Surroundings, name: string): (...args: unknown[]) => never {
    const found = around.fs[name as never] as FsFunction;
    // The native form is faster, and it gives the true case of a name.
    return (this.name === 'realpath' && found.native) || found;
  }
}

/** Absence is an ordinary answer here, and an exception would cost more than the call. */
class Lookup<T> extends Call<T | undefined> {
  override sync(around: Surroundings): T | undefined {
    try {
      return super.sync(around);
    } catch (error) {
      if (codeOf(error) === 'ENOENT') return undefined;
      throw error;
    }
  }

  override start(around: Surroundings, resolve: (value?: T) => void, reject: (error: unknown) => void): undefined {
    super.start(around, resolve, (error) => (codeOf(error) === 'ENOENT' ? resolve() : reject(error)));
  }
}

/** Any call of `node:fs` that only touches metadata or a few cached bytes. It may run inline; see `workIn`. */
export function brief<T = void>(name: string, ...args: unknown[]): Steps<T> {
  return perform(new Call<T>(name, args, true));
}

/** Any call of `node:fs` that moves data or flushes. The async driver never runs it inline. */
export function slow<T = void>(name: string, ...args: unknown[]): Steps<T> {
  return perform(new Call<T>(name, args, false));
}

const ROUNDED = { bigint: false, throwIfNoEntry: false };
const EXACT = { bigint: true, throwIfNoEntry: false };

const lookUp = <T>(name: string, path: string, bigint: boolean): Steps<T | undefined> =>
  perform(new Lookup<T>(name, [path, bigint ? EXACT : ROUNDED], true));

/** The usual calls of `node:fs` as steps. The stat calls on a path give undefined where there is no such file. */
export const io = {
  stat: (path: string) => lookUp<Stats>('stat', path, false),
  lstat: (path: string) => lookUp<Stats>('lstat', path, false),
  fstat: (fd: number) => brief<Stats>('fstat', fd),
  /** Inode numbers can pass 2^53, so files are told apart by these. */
  lstatExact: (path: string) => lookUp<BigIntStats>('lstat', path, true),
  fstatExact: (fd: number) => brief<BigIntStats>('fstat', fd, { bigint: true }),
  realpath: (path: string) => brief<string>('realpath', path),
  readlink: (path: string) => brief<string>('readlink', path),
  readdir: (path: string) => brief<string[]>('readdir', path),
  open: (path: string, flags: string | number, mode = 0o666) => brief<number>('open', path, flags, mode),
  close: (fd: number) => brief('close', fd),
  mkdir: (path: string, mode = 0o777) => brief('mkdir', path, mode),
  rmdir: (path: string) => brief('rmdir', path),
  unlink: (path: string) => brief('unlink', path),
  rename: (from: string, to: string) => brief('rename', from, to),
  fchmod: (fd: number, mode: number) => brief('fchmod', fd, mode),
  fchown: (fd: number, uid: number, gid: number) => brief('fchown', fd, uid, gid),
  fsync: (fd: number) => slow('fsync', fd),
};
