// Takes a lock against other threads and processes, in whichever form its name has at the moment.
import fs from 'node:fs';
import path from 'node:path';
import { codeOf, type Deadline } from '../base/index.js';
import { engine, nativeRequired, refusesLocks } from '../kernel/index.js';
import {
  type Annex,
  attemptDirectory,
  Contender,
  clearBareDirectory,
  foreignLock,
  type Hold,
  type Miss,
  pollDelay,
  type Request,
} from '../mkdir/index.js';
import { brief, io, pause, quietly, type Steps, succeeds } from '../steps/index.js';
import { attemptKernel } from './kernel-hold.js';
import { annexOf } from './lock-file.js';
import { COURTESY_MILLISECONDS, isLooping } from './looping.js';

export interface Claim extends Request {
  /** Never make the file form, for the sake of another library that only understands the directory. */
  directoryOnly: boolean;
  /** Release at an exit with a failure too, because another library could not clear the record away. */
  releaseAtAnyExit?: boolean | undefined;
  /** Past the deadline, still watch a holder that looks dead for as long as it takes to be sure. */
  watchSuspects: boolean;
}

type Outcome = Hold | Miss | 'recovered';

export interface Won {
  hold: Hold;
  recovered: boolean;
}

// A miss that is nobody's fault does not count against a deadline, or a try could refuse a free lock. It needs a bound
// all the same, because the contender in the way may be stopped.
const FREE_RETRIES = 20;
const CHANGES_WITHOUT_PAUSE = 2;
// Another user has made the lock and not yet given us access; or Windows has not finished deleting it.
const PASSING_CODES = ['EACCES', 'EPERM', 'EBUSY'];
const PASSING_MILLISECONDS = 2000;

const foldersWithoutLocks = new Set<string>();

export function mayUseKernel(lockPath: string): boolean {
  return engine === 'native' && !(foldersWithoutLocks.size > 0 && foldersWithoutLocks.has(path.dirname(lockPath)));
}

const usesKernel = (lockPath: string, claim: Claim): boolean => !claim.directoryOnly && mayUseKernel(lockPath);

function* attempt(
  annex: Annex,
  claim: Claim,
  contender: Contender,
  deadline: Deadline,
  courtesy: number,
): Steps<Outcome> {
  const { lockPath } = annex;
  const found = yield* io.lstat(lockPath);
  if (found?.isDirectory()) {
    const outcome = yield* contender.attempt();
    return outcome === 'changed' ? yield* clearBareDirectory(lockPath, claim) : outcome;
  }
  if (found && !found.isFile()) throw foreignLock(lockPath, found.isSymbolicLink() ? 'a symlink' : 'a special file');
  if (usesKernel(lockPath, claim) && !(found && (yield* annex.exists()))) {
    try {
      return yield* attemptKernel(annex, found !== undefined, deadline, courtesy);
    } catch (error) {
      if (refusesLocks(error)) return yield* doWithoutKernel(lockPath, claim, error);
      // A file that we may not write can still be locked from the annex.
      if (!found || codeOf(error) !== 'EACCES') throw error;
    }
  }
  return yield* found ? contender.attempt() : attemptDirectory(annex);
}

function* doWithoutKernel(lockPath: string, claim: Claim, refusal: unknown): Steps<Miss> {
  yield* quietly(annexOf(lockPath, claim, () => false).sweep());
  if (nativeRequired) throw refusal;
  if (foldersWithoutLocks.size >= 1000) foldersWithoutLocks.clear();
  foldersWithoutLocks.add(path.dirname(lockPath));
  return 'changed';
}

/** In a folder that we may not write to, the refusal is final. */
function* mayPass(error: unknown, lockPath: string): Steps<boolean> {
  if (!PASSING_CODES.includes(codeOf(error) ?? '')) return false;
  return yield* succeeds(brief('access', path.dirname(lockPath), fs.constants.W_OK), 'EACCES', 'EPERM', 'EROFS');
}

function* sweepAfterGivingUp(annex: Annex, claim: Claim): Steps {
  // A lock file was swept through the kernel. Making an annex for it would draw the others away from the kernel too.
  const wasSwept = usesKernel(annex.lockPath, claim) && (yield* io.lstat(annex.lockPath))?.isFile();
  if (!wasSwept || (yield* annex.exists())) yield* annex.sweep();
}

/** Gives undefined if the deadline passes first. */
export function* contend(lockPath: string, claim: Claim, deadline: Deadline): Steps<Won | undefined> {
  const annex = annexOf(lockPath, claim, () => mayUseKernel(lockPath));
  const contender = new Contender(annex, !deadline.passed);
  const courtesy = !claim.shared && isLooping(lockPath) ? COURTESY_MILLISECONDS : 0;
  const began = performance.now();
  let [retries, changes] = [0, 0];
  let refusedSince: number | undefined;
  let recovered = false;
  let mayHaveLitter = false;
  try {
    for (;;) {
      let outcome: Outcome;
      try {
        outcome = yield* attempt(annex, claim, contender, deadline, courtesy);
        refusedSince = undefined;
      } catch (error) {
        mayHaveLitter = true;
        refusedSince ??= performance.now();
        const refusedFor = performance.now() - refusedSince;
        const patience = deadline.passed ? PASSING_MILLISECONDS / 10 : PASSING_MILLISECONDS;
        if (refusedFor > patience || !(yield* mayPass(error, lockPath))) throw error;
        yield* pause(pollDelay(refusedFor), deadline.signal);
        continue;
      }
      if (typeof outcome !== 'string') {
        mayHaveLitter = false;
        return { hold: outcome, recovered: recovered || outcome.recovered };
      }
      // Another library's abandoned lock names no holder to bury, so the credit goes to its remover, if that wins.
      recovered = outcome === 'recovered' || (recovered && outcome !== 'busy');
      const hasChanged = outcome === 'changed' || outcome === 'recovered';
      mayHaveLitter ||= hasChanged;
      changes = hasChanged ? changes + 1 : 0;
      if (hasChanged && changes <= CHANGES_WITHOUT_PAUSE) continue;
      const isFree = (hasChanged || outcome === 'collided') && (!deadline.passed || ++retries <= FREE_RETRIES);
      const { timeout } = deadline;
      if (timeout === 0 && !isFree && !(outcome === 'suspect' && claim.watchSuspects)) return undefined;
      const waited = performance.now() - (contender.inLineSince ?? began);
      yield* pause(
        Math.min(pollDelay(waited, contender.traffic) + (contender.inLineSince ? 0 : courtesy), timeout || Infinity),
        deadline.signal,
      );
    }
  } finally {
    yield* quietly(contender.leaveLine());
    if (mayHaveLitter) yield* quietly(sweepAfterGivingUp(annex, claim));
  }
}
