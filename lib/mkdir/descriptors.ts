// Descriptor locks without the addon. They bind only this user's other pure-JS processes on this machine.
import fs from 'node:fs';
import { codedError, codeOf, Deadline, type Wait } from '../base/index.js';
import { pause, runSync, type Steps } from '../steps/index.js';
import { pollDelay } from './pace.js';
import { RangeOwner } from './range-owner.js';
import type { Range } from './ranges.js';

interface Region {
  offset: number;
  length: number;
  shared: boolean;
  kind?: 'range' | 'flock' | undefined;
}

/** By room, then by descriptor. */
const owners = new Map<string, Map<number, RangeOwner>>();
let waits = 0;

function fileOf(fd: number): string {
  const { dev, ino } = fs.fstatSync(fd, { bigint: true });
  return `${dev}-${ino}`;
}

function leadsTo(fd: number, file: string): boolean {
  try {
    return fileOf(fd) === file;
  } catch (error) {
    // Any other failure proves nothing, and the lock must stay.
    return codeOf(error) !== 'EBADF';
  }
}

function ownerOf(fd: number, { kind = 'range' }: Region): RangeOwner {
  const file = fileOf(fd);
  const room = `${file}-${kind}`;
  // Nothing tells us of a close, and the caller may have just opened the file again to lock it.
  for (const owner of owners.get(room)?.values() ?? []) if (!owner.isOpen()) runSync(owner.abandon());
  const byDescriptor = owners.get(room) ?? new Map<number, RangeOwner>();
  const forget = (): void => {
    if (byDescriptor.delete(fd) && byDescriptor.size === 0) owners.delete(room);
  };
  const owner = byDescriptor.get(fd) ?? new RangeOwner(room, () => leadsTo(fd, file), forget);
  owners.set(room, byDescriptor.set(fd, owner));
  return owner;
}

function rangeOf({ offset, length, shared, kind }: Region): Range {
  if (kind === 'flock') return { start: 0, end: Infinity, shared };
  return { start: offset, end: length === 0 ? Infinity : offset + length, shared };
}

/** Refuses what the kernel would, so that a program does not come to depend on its engine. */
function checkAccess(fd: number, { shared, kind }: Region): void {
  if (kind === 'flock' || process.platform === 'win32' || !fs.fstatSync(fd).isFile()) return;
  try {
    if (shared) fs.readSync(fd, Buffer.alloc(1), 0, 1, 0);
    else fs.writeSync(fd, Buffer.alloc(0), 0, 0, 0);
  } catch (error) {
    if (codeOf(error) !== 'EBADF') return;
    const need = shared
      ? 'a shared lock needs a descriptor open for reading'
      : 'an exclusive lock needs a descriptor open for writing';
    throw codedError('EBADF', `${need}, and ${fd} is not`, {
      errno: (error as NodeJS.ErrnoException).errno,
      syscall: 'lock',
    });
  }
}

function tryLock(fd: number, region: Region): boolean {
  checkAccess(fd, region);
  return runSync(ownerOf(fd, region).tryLock(rangeOf(region)));
}

function* wait(fd: number, region: Region, limits: Wait | undefined): Steps<boolean> {
  const deadline = new Deadline(limits);
  const began = performance.now();
  const file = fileOf(fd);
  waits++;
  try {
    while (!tryLock(fd, region)) {
      if (deadline.passed) return false;
      // The more waits there are, the less often each one looks, so that together they cost little.
      const delay = Math.max(pollDelay(performance.now() - began), waits * Math.random());
      yield* pause(Math.min(delay, deadline.timeout), deadline.signal);
      if (!leadsTo(fd, file)) throw codedError('EBADF', `descriptor ${fd} was closed while it waited for a lock`);
    }
    return true;
  } finally {
    waits--;
  }
}

/** The same calls as the kernel's. A conversion is a lock like any other here, with no gap. */
export const jsDescriptors = {
  tryLock,
  wait,
  unlock: (fd: number, region: Region): void => runSync(ownerOf(fd, region).unlock(rangeOf(region))),
  tryUpgrade: (fd: number, region: Region): boolean => tryLock(fd, { ...region, shared: false }),
  downgrade(fd: number, region: Region): void {
    if (tryLock(fd, { ...region, shared: true })) return;
    throw codedError('EAGAIN', `descriptor ${fd} has no exclusive lock to downgrade, and another owner has one`);
  },
};
