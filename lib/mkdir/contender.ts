// Taking a lock through a seat in a room, with no help from the kernel.
import { quietly, type Steps } from '../steps/index.js';
import { excludes, type Hold, isHolding, type Miss, type Party, recover, wantsToWrite } from './contract.js';
import { STATE_AT, State } from './record.js';
import { PLACE_KEPT_MILLISECONDS } from './room.js';
import type { Seat, SeatTerms } from './seat.js';

/** A room, and what ties it to the name of a lock. */
export interface Venue {
  readonly room: string;
  /** Announces `state`. Undefined if the venue is gone. */
  sit(state: State): Steps<Seat | undefined>;
  /** Everyone but `seat`. Undefined if the venue, or the seat, is gone. */
  look(seat?: Seat): Steps<Party[] | undefined>;
  /** Whether the name of the lock still leads here. Called on every heartbeat. */
  confirm(): Steps<boolean>;
  /** Gives up a seat, and removes what nobody needs any more. False if the seat had been taken from us. */
  leave(seat: Seat, held?: State): Steps<boolean>;
}

export interface Request extends SeatTerms {
  shared: boolean;
  /** Judge another library's lock directory by the wall clock, as that library does. */
  trustClock?: boolean | undefined;
}

class RoomHold implements Hold {
  readonly needsHeartbeat = true;

  constructor(
    private readonly venue: Venue,
    private readonly seat: Seat,
    private state: State,
    readonly recovered: boolean,
  ) {}

  *confirm(): Steps<boolean> {
    return (yield* this.seat.beat()) && (yield* this.venue.confirm());
  }

  *announce(state: State): Steps {
    yield* this.seat.write(state, STATE_AT);
    this.state = state;
  }

  *others(): Steps<Party[]> {
    return (yield* this.venue.look(this.seat)) ?? [];
  }

  *isWanted(): Steps<boolean> {
    return (yield* this.others()).some(wantsToWrite);
  }

  release(): Steps<boolean> {
    return this.venue.leave(this.seat, this.state);
  }
}

/** Announces `state` and looks. Gives the seat, and the others, only if none of them is in the way. */
export function* announceAndLook(venue: Venue, state: State): Steps<{ seat: Seat; parties: Party[] } | Miss> {
  const seat = yield* venue.sit(state);
  if (!seat) return 'changed';
  let parties: Party[] | undefined;
  try {
    parties = yield* venue.look(seat);
  } catch (error) {
    yield* quietly(venue.leave(seat));
    throw error;
  }
  if (parties && !parties.some((party) => excludes(party, state))) return { seat, parties };
  yield* venue.leave(seat);
  return parties ? 'collided' : 'changed';
}

// A strict queue would leave the lock idle until its head next polls. So anyone may take a free lock, until a
// contender has waited this long and claims the next turn.
const PATIENCE_MILLISECONDS = 50;

const isWaiting = ({ alive, state }: Party): boolean =>
  alive && (state === State.waitingToWrite || state === State.waitingToRead);

/** One call's attempts at a lock, and the place in line that it keeps between them. */
export class Contender {
  /** Whether this call removed another library's abandoned lock. That names no holder to bury, but is a recovery. */
  clearedAbandoned = false;
  readonly #state: State;
  #firstRefused: number | undefined;
  #place: { venue: Venue; seat: Seat; taken: number; renewed: number } | undefined;

  constructor(
    readonly request: Request,
    private readonly willWait: boolean,
  ) {
    this.#state = request.shared ? State.shared : State.exclusive;
  }

  /** Milliseconds of waiting so far. They start again with a place in line, whose owner the others wait for. */
  get waited(): number {
    this.#firstRefused ??= performance.now();
    return performance.now() - (this.#place?.taken ?? this.#firstRefused);
  }

  /** `isNew` says that we have just made the room, so that a first look would be wasted. */
  *attempt(venue: Venue, isNew = false): Steps<Hold | Miss> {
    if (this.#place && this.#place.venue.room !== venue.room) yield* this.leaveLine();
    // Looking first keeps those who poll from getting in the way of the one who can win.
    const miss = isNew ? undefined : yield* this.#lookFirst(venue);
    const outcome = miss ?? (yield* announceAndLook(venue, this.#state));
    if (typeof outcome === 'string') return outcome;
    try {
      yield* this.leaveLine();
      return new RoomHold(venue, outcome.seat, this.#state, yield* recover(outcome.parties));
    } catch (error) {
      yield* quietly(venue.leave(outcome.seat));
      throw error;
    }
  }

  *leaveLine(): Steps {
    const place = this.#place;
    this.#place = undefined;
    if (place) yield* place.venue.leave(place.seat);
  }

  *#lookFirst(venue: Venue): Steps<Miss | undefined> {
    const ours = this.#place?.seat.name;
    const parties = (yield* venue.look())?.filter(({ name }) => name !== ours);
    if (!parties) return 'changed';
    const blockers = parties.filter((party) => excludes(party, this.#state) || this.#yieldsTo(party));
    if (blockers.length === 0) return undefined;
    if (this.willWait) yield* this.#keepPlace(venue, parties);
    if (blockers.every(({ suspect }) => suspect)) return 'suspect';
    return blockers.every(({ state }) => state === State.clearing) ? 'collided' : 'busy';
  }

  #yieldsTo(party: Party): boolean {
    if (!isWaiting(party) || (this.request.shared && party.state === State.waitingToRead)) return false;
    // Two may take a place at the same moment.
    return !this.#place || party.name < this.#place.seat.name;
  }

  *#keepPlace(venue: Venue, parties: Party[]): Steps {
    const now = performance.now();
    if (this.#place) {
      if (now - this.#place.renewed < PLACE_KEPT_MILLISECONDS / 4) return;
      this.#place.renewed = now;
      if (!(yield* this.#place.seat.beat())) this.#place = undefined;
      return;
    }
    // Overlapping readers may never leave the lock free, so there is no point in patience with them.
    const behindReaders = parties.some((party) => isHolding(party) && party.state === State.shared);
    // One place is enough to end starvation, and every poll would have to read each further one.
    if (parties.some(isWaiting) || (!behindReaders && this.waited < PATIENCE_MILLISECONDS)) return;
    const seat = yield* venue.sit(this.request.shared ? State.waitingToRead : State.waitingToWrite);
    this.#place = seat && { venue, seat, taken: now, renewed: now };
  }
}

/** How long to sleep before the next look: brief at first, and never so long that a free lock stays idle. */
export function pollDelay(waited: number): number {
  return Math.min(Math.max(waited / 8, 1), 25) * (0.5 + Math.random());
}
