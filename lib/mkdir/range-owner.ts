import path from 'node:path';
import { io, pause, quietly, runSync, type Steps, tolerate } from '../steps/index.js';
import { pollDelay } from './pace.js';
import { privateFolder } from './private-folder.js';
import { conflicts, formatRanges, parseRanges, type Range, without } from './ranges.js';
import { RECORD_BYTES, State } from './record.js';
import { readRoom, removeRoom } from './room.js';
import { Seat } from './seat.js';

const TERMS = { reason: undefined, stale: 10_000 };
const BEAT_MILLISECONDS = 500;
const COLLISION_RETRIES = 20;

/** The locks of one descriptor: a seat that lists its ranges, in a room named after the file. */
export class RangeOwner {
  #ranges: Range[] = [];
  #seat: Seat | undefined;
  #timer: NodeJS.Timeout | undefined;
  #room = '';

  /** `isOpen` says whether the descriptor still leads to the file; `onEmpty` is told when nothing is held any more. */
  constructor(
    private readonly roomName: string,
    readonly isOpen: () => boolean,
    private readonly onEmpty: () => void,
  ) {}

  /** As with the kernel's locks, `wanted` replaces whatever this owner held there, and a refusal changes nothing. */
  *tryLock(wanted: Range): Steps<boolean> {
    const before = this.#ranges;
    let after = before;
    try {
      this.#room ||= path.join(yield* privateFolder(TERMS.stale), this.roomName);
      for (let retries = 0; retries < COLLISION_RETRIES; retries++) {
        if ((yield* this.#look(wanted)) === 'conflict') return false;
        // With all that we held still on show, in case we have to step back.
        const isAnnounced = yield* this.#publish([...before, wanted]);
        if (isAnnounced && (yield* this.#look(wanted)) === 'clear') {
          after = [...without(before, wanted), wanted];
          return true;
        }
        yield* this.#publish(before);
        yield* pause(pollDelay(0));
      }
      return false;
    } finally {
      yield* this.#settle(after);
    }
  }

  unlock(range: Range): Steps {
    return this.#settle(without(this.#ranges, range));
  }

  /** What closing the descriptor would do to a kernel lock. */
  abandon(): Steps {
    return this.#settle([]);
  }

  *#settle(ranges: Range[]): Steps {
    if (ranges.length > 0) {
      if (formatRanges(ranges) !== formatRanges(this.#ranges)) yield* this.#publish(ranges);
      return;
    }
    const seat = this.#seat;
    this.#seat = undefined;
    this.#ranges = [];
    clearInterval(this.#timer);
    this.#timer = undefined;
    this.onEmpty();
    if (!seat) return;
    yield* seat.leave();
    yield* removeRoom(this.#room, TERMS.stale);
  }

  /** False if the room or our seat has gone, so that the others cannot have seen it. */
  *#publish(ranges: Range[]): Steps<boolean> {
    this.#ranges = ranges;
    if (!this.#seat) {
      yield* tolerate(io.mkdir(this.#room), 'EEXIST');
      this.#seat = yield* Seat.take(this.#room, State.shared, TERMS);
      this.#timer ??= setInterval(() => runSync(quietly(this.#tick())), BEAT_MILLISECONDS).unref();
    }
    if (this.#seat && !(yield* this.#seat.write(formatRanges(ranges), RECORD_BYTES))) this.#seat = undefined;
    return this.#seat !== undefined;
  }

  *#look(wanted: Range): Steps<'clear' | 'conflict' | 'unsure'> {
    const others = yield* readRoom(this.#room, TERMS.stale, this.#seat?.name);
    let verdict: 'clear' | 'unsure' = others ? 'clear' : 'unsure';
    for (const other of others ?? []) {
      const held = other.alive ? parseRanges(other.text.slice(RECORD_BYTES)) : [];
      if (!other.alive) yield* other.bury();
      if (!held) verdict = 'unsure';
      else if (conflicts(held, wanted)) return 'conflict';
    }
    return verdict;
  }

  *#tick(): Steps {
    if (!this.isOpen()) yield* this.abandon();
    else if (this.#seat) yield* this.#seat.beat();
  }
}
