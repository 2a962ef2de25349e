// The file form of a lock: a row of records, one slot to a holder, and lock bytes far beyond them.
import fs from 'node:fs';
import { codeOf } from '../base/index.js';
import { kernel, type Region } from '../kernel/index.js';
import {
  Annex,
  foreignLock,
  judge,
  MAGIC,
  NO_FOLLOW,
  type Party,
  parseRecord,
  RECORD_BYTES,
  type Request,
  STATE_AT,
  State,
  writeText,
} from '../mkdir/index.js';
import { brief, io, quietly, type Steps, tolerate } from '../steps/index.js';

// Windows locks are mandatory, so they must not cover the records. Below 2^31 for the sake of old NFS servers.
const FIRST_LOCK_BYTE = 2 ** 30;
const byte = (index: number, shared: boolean): Region => ({ offset: FIRST_LOCK_BYTE + index, length: 1, shared });

/** Held while waiting for the lock, so that later readers queue behind a writer and a holder knows of waiters. */
export const gateByte = (shared: boolean): Region => byte(0, shared);
export const lockByte = (shared: boolean): Region => byte(2, shared);
/** Held by the owner of a slot, so that the kernel can vouch for a record. */
export const slotByte = (slot: number, shared = false): Region => byte(4 + slot, shared);

const MOST_SLOTS = 65_536;

// O_NONBLOCK in case a FIFO has taken the name since we looked.
const OPEN_SAFELY = NO_FOLLOW | (fs.constants.O_NONBLOCK ?? 0);
const READ = fs.constants.O_RDONLY | OPEN_SAFELY;
export const READ_WRITE = fs.constants.O_RDWR | OPEN_SAFELY;

/** An open lock file. */
export class LockFile {
  #inode: fs.BigIntStats | undefined;

  /** `askKernel` says whether kernel locks can be used on it. */
  constructor(
    readonly path: string,
    readonly fd: number,
    private readonly askKernel: boolean,
  ) {}

  /** Undefined if the name no longer leads to a file. */
  static *open(path: string, flags: number, askKernel: boolean): Steps<LockFile | undefined> {
    const fd = yield* tolerate(io.open(path, flags), 'ENOENT', 'EISDIR', 'ELOOP', 'ESTALE');
    return fd === undefined ? undefined : new LockFile(path, fd, askKernel);
  }

  /** The text of each slot. Throws if the file is not ours. */
  *slots(): Steps<string[]> {
    this.#inode = yield* io.fstatExact(this.fd);
    const size = Number(this.#inode.size);
    if (size === 0 || !this.#inode.isFile()) return [];
    const tooLarge = size > MOST_SLOTS * RECORD_BYTES;
    const text = tooLarge ? '' : yield* this.#read(0, size);
    if (!text.startsWith(MAGIC)) throw foreignLock(this.path, 'a file with other contents');
    const count = Math.ceil(text.length / RECORD_BYTES);
    return Array.from({ length: count }, (_, slot) => text.slice(slot * RECORD_BYTES, (slot + 1) * RECORD_BYTES));
  }

  /** Who the slots name, leaving out our own. Without the kernel, only proof of death counts as death. */
  parties(slots: string[], ownSlot?: number): Party[] {
    const parties: Party[] = [];
    for (const [slot, text] of slots.entries()) {
      // A torn record is one that is being written, by a contender that has yet to look.
      const record = slot === ownSlot ? undefined : parseRecord(text);
      if (!record) continue;
      const alive = this.askKernel ? kernel.isBlocked(this.fd, slotByte(slot, true)) : judge(record.who) !== 'dead';
      const { state, holder } = record;
      parties.push({ name: `slot ${slot}`, state, holder, alive, bury: () => this.#bury(slot, text) });
    }
    return parties;
  }

  /** Whether the name still leads to this file. Whoever wins a lock on one that was removed has won nothing. */
  *isNamed(): Steps<boolean> {
    this.#inode ??= yield* io.fstatExact(this.fd);
    const named = yield* io.lstatExact(this.path);
    // Some versions of libuv give the volume of a path and of a handle differently on Windows.
    const isSameDevice = named?.dev === this.#inode.dev || process.platform === 'win32';
    return named?.ino === this.#inode.ino && isSameDevice && named.isFile();
  }

  /** Whether `slot` still has `record`, in whatever state. A program such as yarn may have written over the file. */
  *has(slot: number, record: string): Steps<boolean> {
    const text = yield* this.#read(slot * RECORD_BYTES, RECORD_BYTES);
    return text.startsWith(MAGIC) && text.endsWith(record.slice(STATE_AT + 1));
  }

  write(slot: number, record: string): Steps {
    return writeText(this.fd, record, slot * RECORD_BYTES);
  }

  setState(slot: number, state: State): Steps {
    return writeText(this.fd, state, slot * RECORD_BYTES + STATE_AT);
  }

  /** Closing frees the descriptor, and with it every lock, even when it reports an error. */
  close(): Steps {
    return quietly(io.close(this.fd));
  }

  *#read(position: number, length: number): Steps<string> {
    const buffer = Buffer.allocUnsafe(length);
    return buffer.toString('latin1', 0, yield* brief<number>('read', this.fd, buffer, 0, length, position));
  }

  /** Opens the file anew, because those who only look have it open for reading and close it early. */
  *#bury(slot: number, seen: string): Steps<boolean> {
    let file: LockFile | undefined;
    try {
      file = yield* LockFile.open(this.path, READ_WRITE, this.askKernel);
      // Anyone else has the byte only for an instant: to bury it too or, on Windows, to see whether it is free.
      if (!file || (this.askKernel && !(yield* kernel.wait(file.fd, slotByte(slot), { timeout: 20 })))) return false;
      // Its owner may have released it, and only then ended.
      if ((yield* file.#read(slot * RECORD_BYTES, RECORD_BYTES)) !== seen) return false;
      yield* file.setState(slot, State.vacant);
      return true;
    } catch (error) {
      // Another user's file. The record stays, and goes with the file.
      if (codeOf(error) === 'EACCES') return true;
      throw error;
    } finally {
      if (file) yield* file.close();
    }
  }
}

/** The annex of a lock. `askKernel` says whether the kernel can vouch for the records in the file form. */
export function annexOf(lockPath: string, request: Request, askKernel: () => boolean): Annex {
  return new Annex(lockPath, request, function* () {
    const file = yield* LockFile.open(lockPath, READ, askKernel());
    if (!file) return undefined;
    try {
      const parties = file.parties(yield* file.slots());
      // Only after judging them, because a holder removes the file first and ends afterwards.
      return (yield* file.isNamed()) ? parties : undefined;
    } finally {
      yield* file.close();
    }
  });
}
