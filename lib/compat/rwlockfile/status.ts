// Who holds the lock of an RWLockfile, in rwlockfile's terms.
import { codeOf } from '../../base/index.js';
import { type Holder, inspect } from '../../path/index.js';
import type { Steps } from '../../steps/index.js';
import { type Holders, readOldHolders } from './old-holders.js';
import type { Job, RWLockType, Status } from './types.js';

/** The instances of this thread that hold each lock. On disk they share one record, which names only the first. */
const jobsHere = new Map<string, Map<string, Partial<Record<RWLockType, Job>>>>();

/** Notes that the instance `uuid` holds the lock as `type`, or that it no longer does. */
export function noteJob(file: string, uuid: string, type: RWLockType, holds: boolean, reason?: string): void {
  const instances = jobsHere.get(file) ?? new Map();
  const jobs = instances.get(uuid) ?? {};
  if (holds) jobs[type] ??= { uuid, pid: process.pid, created: new Date(), ...(reason !== undefined && { reason }) };
  else delete jobs[type];
  if (jobs.read || jobs.write) instances.set(uuid, jobs);
  else instances.delete(uuid);
  if (instances.size > 0) jobsHere.set(file, instances);
  else jobsHere.delete(file);
}

export function heldHere(file: string, type: RWLockType): Job[] {
  return [...(jobsHere.get(file)?.values() ?? [])].flatMap((jobs) => jobs[type] ?? []);
}

function jobOf({ pid, host, since, reason }: Holder): Job {
  return { uuid: `${host}-${pid}-${since.getTime()}`, pid, created: since, ...(reason !== undefined && { reason }) };
}

const unknownJob = (): Job => ({ uuid: '', pid: 0, created: new Date(0) });

export function* findHolders(file: string): Steps<Holders> {
  const [writer] = heldHere(file, 'write');
  if (writer) return { writer, readers: [] };
  try {
    const found = yield* inspect(file, { lockPath: file }, { trustClock: true });
    const jobs = found?.holders.map(jobOf) ?? [];
    if (found && !found.shared) return { writer: jobs[0] ?? unknownJob(), readers: [] };
    const here = heldHere(file, 'read');
    const ours = here.length > 0 ? jobs.find(({ pid }) => pid === process.pid) : undefined;
    return { readers: jobs.flatMap((job) => (job === ours ? here : job)) };
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return { readers: [] };
    const old = codeOf(error) === 'EFOREIGNLOCK' ? yield* readOldHolders(file) : undefined;
    if (old) return old;
    throw error;
  }
}

/** What keeps the instance `uuid` from holding the lock as `type`. */
export function statusFor(file: string, uuid: string, type: RWLockType, { writer, readers }: Holders): Status {
  if (writer) return { status: 'write_lock', job: writer, file };
  const others = readers.filter((job) => job.uuid !== uuid);
  return type === 'write' && others.length > 0
    ? { status: 'read_lock', jobs: readers, file }
    : { status: 'open', file };
}

/** Why an attempt failed. A read can also fail behind readers, if a writer waits for them or they are old processes. */
export function refusalFor(file: string, uuid: string, holders: Holders): Status {
  const status = statusFor(file, uuid, 'write', holders);
  return status.status === 'open' ? { status: 'write_lock', job: unknownJob(), file } : status;
}
