import fs from 'node:fs';
import path from 'node:path';
import { codedError } from '../base/index.js';
import { brief, type FileSystem, io, quietly, runAsync, type Steps, succeeds, tolerate } from '../steps/index.js';
import type { Request } from './contract.js';
import { self } from './identity.js';
import { BEAT_AT, formatBeat, formatRecord, State } from './record.js';
import { NO_FOLLOW, type Sharing, shareFile } from './sharing.js';

/** The codes for "that room, or that seat, is no more". The lock's name may have become a file. */
export const GONE = ['ENOENT', 'ENOTDIR'];

/** A clearing seat says so in its name and stays empty, because clearing up has to work on a full disk. */
export const CLEARING = '.clearing';

export const VACANT = '.vacant';

const RETRY_MILLISECONDS = 500;

// Two copies of this package can share a thread, so a counter alone would not make names unique.
const COPY = Math.random().toString(36).slice(2, 10);
let serial = 0;

/** Seats that we could not give up. They name a live process, so nobody else would ever clear them. */
const forsaken = new Set<string>();

export const isForsaken = (file: string): boolean => forsaken.has(file);

export function* writeText(fd: number, text: string, position: number): Steps {
  const written = yield* brief<number>('write', fd, text, position, 'latin1');
  if (written < text.length) throw codedError('ENOSPC', 'no space left on device for the record of a lock');
}

/** Takes a seat from its owner but leaves it in its directory. True for the one caller that did so. */
export function* vacate(file: string): Steps<boolean> {
  return !file.endsWith(VACANT) && (yield* succeeds(io.rename(file, file + VACANT), ...GONE));
}

function tryLater(file: string, giveUp: () => Steps<boolean>, fileSystem: FileSystem | undefined): void {
  forsaken.add(file);
  setTimeout(() => {
    runAsync(giveUp(), fileSystem).then(
      () => forsaken.delete(file),
      () => tryLater(file, giveUp, fileSystem),
    );
  }, RETRY_MILLISECONDS).unref();
}

type SeatTerms = Omit<Request, 'shared'>;

/**
 * One contender's file in a room. Its name is never used twice, so whoever removes it cannot hit a newer lock, and it
 * is not renamed while it counts, because a listing that overlaps a rename may show neither name.
 */
export class Seat {
  readonly name: string;
  readonly #file: string;
  readonly #terms: SeatTerms;
  #beat = 0;
  /** Whether we have begun to leave. */
  givenUp = false;

  private constructor(room: string, state: State, terms: SeatTerms) {
    this.name = `${self().text}-${COPY}${(serial++).toString(36)}${state === State.clearing ? CLEARING : ''}`;
    this.#file = room + path.sep + this.name;
    this.#terms = terms;
  }

  /** Announces `state`. Undefined if there is no such room. `keepsName`: others may rely on the room not being empty. */
  static *take(
    room: string,
    state: State,
    terms: SeatTerms,
    sharing?: Sharing,
    keepsName = false,
  ): Steps<Seat | undefined> {
    const seat = new Seat(room, state, terms);
    const record = formatRecord(state, terms);
    const fd = yield* tolerate(io.open(seat.#file, 'wx'), ...GONE);
    if (fd === undefined) return undefined;
    try {
      try {
        if (sharing) yield* shareFile(fd, sharing);
        if (state !== State.clearing) yield* writeText(fd, record, 0);
      } finally {
        yield* io.close(fd);
      }
    } catch (error) {
      yield* quietly(keepsName ? seat.vacate() : seat.leave());
      throw error;
    }
    return seat;
  }

  /** False if the seat was taken from us. */
  *write(text: string, position: number): Steps<boolean> {
    const fd = yield* tolerate(io.open(this.#file, fs.constants.O_RDWR | NO_FOLLOW), ...GONE);
    if (fd === undefined) return false;
    try {
      yield* writeText(fd, text, position);
    } finally {
      yield* io.close(fd);
    }
    return true;
  }

  /** False if the seat was taken from us. */
  beat(): Steps<boolean> {
    const now = Date.now();
    this.#beat = now === this.#beat ? now + 1 : now;
    return this.write(formatBeat(this.#beat), BEAT_AT);
  }

  *exists(): Steps<boolean> {
    return (yield* tolerate(io.lstat(this.#file), ...GONE)) !== undefined;
  }

  /** Removes the seat. False if it was taken from us. */
  leave(): Steps<boolean> {
    return this.#giveUp(() => succeeds(io.unlink(this.#file), ...GONE));
  }

  /** Gives up the seat but leaves it in place. False if it was taken from us. */
  vacate(): Steps<boolean> {
    return this.#giveUp(() => vacate(this.#file));
  }

  *#giveUp(how: () => Steps<boolean>): Steps<boolean> {
    this.givenUp = true;
    try {
      return yield* how();
    } catch {
      // A program that never returns to its event loop would get no later chance.
      try {
        yield* how();
        return true;
      } catch (error) {
        tryLater(this.#file, how, this.#terms.fs);
        throw error;
      }
    }
  }
}
