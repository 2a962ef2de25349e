// Taking a lock from the annex, and waiting for it there.
import { quietly, type Steps } from '../steps/index.js';
import type { Annex } from './annex.js';
import {
  excludes,
  type Hold,
  hasCrashed,
  isHolding,
  type Miss,
  type Party,
  recover,
  wantsToWrite,
} from './contract.js';
import { keepFresh } from './directory-hold.js';
import type { Traffic } from './pace.js';
import { STATE_AT, State } from './record.js';
import { PLACE_KEPT_MILLISECONDS } from './room.js';
import type { Seat } from './seat.js';

class AnnexHold implements Hold {
  readonly needsHeartbeat = true;

  constructor(
    private readonly annex: Annex,
    private readonly seat: Seat,
    readonly recovered: boolean,
  ) {}

  *confirm(): Steps<boolean> {
    if (!(yield* this.seat.beat()) || !(yield* this.annex.hasName())) return false;
    yield* keepFresh(this.annex.lockPath, this.seat);
    return true;
  }

  *announce(state: State): Steps {
    yield* this.seat.write(state, STATE_AT);
  }

  *others(): Steps<Party[]> {
    // A look can miss the name while a seat in it is being renamed.
    for (let looks = 0; looks < 3; looks++) {
      const parties = yield* this.annex.look(this.seat);
      if (parties) return parties;
    }
    return [];
  }

  *isWanted(): Steps<boolean> {
    return (yield* this.others()).some(wantsToWrite);
  }

  *release(): Steps<boolean> {
    let wasOurs = false;
    try {
      wasOurs = yield* this.annex.hasName();
    } finally {
      wasOurs = (yield* this.annex.leave(this.seat)) && wasOurs;
    }
    return wasOurs;
  }
}

// A strict queue would leave the lock idle until its head next polls. So anyone may take a free lock, until a
// contender has waited this long and claims the next turn.
const PATIENCE_MILLISECONDS = 50;

const isWaiting = ({ alive, state }: Party): boolean =>
  alive && (state === State.waitingToWrite || state === State.waitingToRead);

const isArriving = ({ alive, state }: Party): boolean => alive && state === State.vacant;

/** One call's attempts from the annex, and the place in line that it keeps between them. */
export class Contender {
  readonly #state: State;
  #deferrals = 0;
  readonly #traffic: Traffic = { cost: 0, isCrowded: false };
  #firstHolders: string | undefined;
  #patientSince: number | undefined;
  #place: { seat: Seat; taken: number; renewed: number } | undefined;

  constructor(
    private readonly annex: Annex,
    private readonly willWait: boolean,
  ) {
    this.#state = annex.request.shared ? State.shared : State.exclusive;
  }

  /** When this contender took its place in line. The others now wait for it, so it should look often. */
  get inLineSince(): number | undefined {
    return this.#place?.taken;
  }

  /** Of no concern to one who has the next turn. */
  get traffic(): Traffic | undefined {
    return this.#place ? undefined : this.#traffic;
  }

  *attempt(): Steps<Hold | Miss> {
    const { annex } = this;
    // Looking first keeps those who poll from getting in the way of the one who can win.
    const seen = yield* this.#lookFirst();
    if (typeof seen === 'string') return seen;
    // A reader recovers alone, so that no other is told of the same crash.
    const state = seen.some(hasCrashed) ? State.exclusive : this.#state;
    const outcome = yield* annex.announceAndLook(state);
    if (typeof outcome === 'string') return outcome;
    let hold: Hold | undefined;
    try {
      const recovered = yield* recover(outcome.parties);
      if (state !== this.#state) yield* outcome.seat.write(this.#state, STATE_AT);
      // One that we found dead may have released the lock first, and removed the name.
      if (!(yield* annex.hasName())) return 'changed';
      yield* this.leaveLine();
      hold = new AnnexHold(annex, outcome.seat, recovered);
      return hold;
    } finally {
      if (!hold) yield* quietly(annex.leave(outcome.seat));
    }
  }

  *leaveLine(): Steps {
    const place = this.#place;
    this.#place = undefined;
    if (place) yield* this.annex.leave(place.seat);
  }

  /** Gives the parties if none is in the way. */
  *#lookFirst(): Steps<Miss | Party[]> {
    const ours = this.#place?.seat.name;
    const began = performance.now();
    const parties = (yield* this.annex.look())?.filter(({ name }) => name !== ours);
    const holders = String(parties?.filter(isHolding).map(({ name, holder }) => `${name} ${holder?.since.getTime()}`));
    this.#traffic.cost = performance.now() - began;
    this.#firstHolders ??= holders;
    this.#traffic.isCrowded ||= holders !== this.#firstHolders;
    if (!parties) return 'changed';
    const blockers = parties.filter((party) => excludes(party, this.#state) || this.#yieldsTo(party));
    // Someone who is about to announce itself would only collide with us.
    if (blockers.length === 0) return parties.some(isArriving) && this.#deferrals++ < 2 ? 'collided' : parties;
    this.#deferrals = 0;
    if (this.willWait) yield* this.#keepPlace(parties);
    if (blockers.every(({ suspect }) => suspect)) return 'suspect';
    return blockers.every(({ state }) => state === State.clearing) ? 'collided' : 'busy';
  }

  #yieldsTo(party: Party): boolean {
    if (!isWaiting(party) || (this.#state === State.shared && party.state === State.waitingToRead)) return false;
    // Two may take a place at the same moment.
    return !this.#place || party.name < this.#place.seat.name;
  }

  *#keepPlace(parties: Party[]): Steps {
    const now = performance.now();
    if (this.#place) {
      if (now - this.#place.renewed < PLACE_KEPT_MILLISECONDS / 4) return;
      this.#place.renewed = now;
      if (!(yield* this.#place.seat.beat())) this.#place = undefined;
      return;
    }
    // Overlapping readers may never leave the lock free, so there is no point in patience with them.
    const behindReaders = parties.some((party) => isHolding(party) && party.state === State.shared);
    // One place is enough to end starvation, and every poll would have to read each further one. Patience starts again
    // with each, so that the annex goes away now and then and the short ways open up.
    const isTaken = parties.some(isWaiting);
    if (isTaken || this.#patientSince === undefined) this.#patientSince = now;
    if (isTaken || (!behindReaders && now - this.#patientSince < PATIENCE_MILLISECONDS)) return;
    const seat = yield* this.annex.sit(this.#state === State.shared ? State.waitingToRead : State.waitingToWrite);
    this.#place = seat && { seat, taken: now, renewed: now };
  }
}
