import fs from 'node:fs';
import { createRequire } from 'node:module';
import os from 'node:os';
import { codeOf } from '../base/index.js';
import { checksum } from './checksum.js';

/** Names one thread of one process, so that neither a reused PID nor another machine's can pass for it. */
export interface Identity {
  /** A hash of the host, the boot and the PID namespace. PIDs mean something only within one place. */
  place: string;
  pid: number;
  /** With /proc, the kernel's thread id. Without, Node's, which is 0 for the main thread. */
  thread: number;
  /** With /proc, the thread's start in clock ticks since boot. Without, the process's in milliseconds since 1970. */
  start: number;
}

/**
 * What can be proven about a holder. `present` means that its PID is in use, by it or by a later process;
 * `unknown` leaves only its heartbeat.
 */
export type Verdict = 'alive' | 'dead' | 'present' | 'unknown';

function formatIdentity({ place, pid, thread, start }: Identity): string {
  return `${place}-${pid}-${thread}-${start}`;
}

/** Reads an identity from the start of `text`. */
export function parseIdentity(text: string): Identity | undefined {
  const [, place, pid, thread, start] = /^([0-9a-f]{16})-([1-9]\d{0,9})-(\d{1,10})-(\d{1,15})(?:-|$)/.exec(text) ?? [];
  return place ? { place, pid: Number(pid), thread: Number(thread), start: Number(start) } : undefined;
}

/** /proc never waits for a disk, so it is read inline by async calls too. */
function readTask(pid: number, thread: number): { start: number; dying: boolean; threads: number } | undefined {
  let text: string;
  try {
    text = fs.readFileSync(`/proc/${pid}/task/${thread}/stat`, 'latin1');
  } catch (error) {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ESRCH') return undefined;
    throw error;
  }
  // The command's name comes second and may hold spaces. Fields are numbered as in proc(5).
  const fields = text.slice(text.lastIndexOf(')') + 2).split(' ');
  const field = (number: number): number => Number(fields[number - 3]);
  const [PF_EXITING, SIGKILL_PENDING] = [0x4, 0x100];
  const dying = /^[ZX]/.test(fields[0] ?? '') || (field(9) & PF_EXITING) !== 0 || (field(31) & SIGKILL_PENDING) !== 0;
  return { start: field(22), dying, threads: field(20) };
}

/** Undefined where the system has no such file. A passing failure is thrown, or a wrong identity would be kept. */
function ifProvided<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (['EMFILE', 'ENFILE', 'ENOMEM'].includes(codeOf(error) ?? '')) throw error;
    return undefined;
  }
}

/** Loaded late, because node:worker_threads takes milliseconds to load. */
const threadId = (): number => createRequire(process.execPath)('node:worker_threads').threadId;

interface Self extends Identity {
  host: string;
  text: string;
  hasProc: boolean;
}

function findSelf(): Self {
  const { pid } = process;
  const host = os.hostname();
  const onLinux = <T>(read: () => T): T | undefined => (process.platform === 'linux' ? ifProvided(read) : undefined);
  const link = (name: string): string | undefined => onLinux(() => fs.readlinkSync(`/proc/${name}`));
  const [procPid, , tid] = link('thread-self')?.split('/') ?? [];
  // A /proc that was mounted for another PID namespace speaks of other processes.
  const task = Number(procPid) === pid ? onLinux(() => readTask(pid, Number(tid))) : undefined;
  const boot = onLinux(() => fs.readFileSync('/proc/sys/kernel/random/boot_id', 'latin1'));
  // Where Linux will not name our namespace, two containers could look alike, so this place matches no other.
  const pids = link('self/ns/pid') ?? (process.platform === 'linux' ? Math.random() : process.platform);
  // A time namespace shifts the start times that /proc shows.
  const place = checksum([host, boot, pids, link('self/ns/time'), task !== undefined].join('\n'));
  const identity = task
    ? { place, pid, thread: Number(tid), start: task.start }
    : { place, pid, thread: threadId(), start: Math.round(performance.timeOrigin) };
  return { ...identity, host, text: formatIdentity(identity), hasProc: task !== undefined };
}

let found: Self | undefined;

/** This thread. */
export function self(): Self {
  found ??= findSelf();
  return found;
}

function pidIsFree(pid: number): boolean {
  try {
    process.kill(pid, 0);
    return false;
  } catch (error) {
    return codeOf(error) === 'ESRCH';
  }
}

export function judge(who: Identity): Verdict {
  if (who.place !== self().place) return 'unknown';
  if (pidIsFree(who.pid)) return 'dead';
  // A Worker can end while its process lives on.
  if (!self().hasProc) return who.thread === 0 ? 'present' : 'unknown';
  try {
    const task = readTask(who.pid, who.thread);
    if (task?.start === who.start && !task.dying) return 'alive';
    const main = who.thread === who.pid ? task : readTask(who.pid, who.pid);
    // /proc can hide other users' processes.
    if (!main) return pidIsFree(who.pid) ? 'dead' : 'present';
    // Until the last thread of a killed process is gone, one of its writes may still land.
    return main.dying && main.threads > 1 ? 'alive' : 'dead';
  } catch {
    return 'present';
  }
}
