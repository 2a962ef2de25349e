// Judges a run from its log. It keeps its own books, and uses nothing of fslatch.
import { isDeepStrictEqual } from 'node:util';
import { LEDGERS, openingState } from './common.cjs';

const totalOf = ({ accounts }) => Object.values(accounts).reduce((sum, balance) => sum + balance, 0);
const brief = ({ version, recent, accounts }) => ({ version, recent, accounts });
const show = (state) => JSON.stringify(brief(state));
const TOTAL = totalOf(openingState());

export class Checker {
  faults = [];
  counts = { kills: 0, killsInCall: 0, killsHolding: 0, terminations: 0, stops: 0, fills: 0 };
  outcomes = { calls: 0, acknowledged: 0, diskFull: 0 };
  #calls = new Map();
  /** Tellers that are about to be killed. The log hears of a kill before it happens. */
  #doomed = new Set();
  /** Doomed tellers whose lock someone else has taken, so they had better be dead. */
  #succeeded = new Map();
  #diskFull = false;
  /** `offer` is the last transfer, until the next holder shows whether it was written. */
  #ledgers = new Map(
    LEDGERS.map((name) => [name, { name, state: brief(openingState()), offer: null, floor: 0, holders: new Set() }]),
  );

  fault(kind, details) {
    this.faults.push(`${kind}: ${details}`);
  }

  /** The version that any read of the ledger from now on must show at least. */
  floorOf(name) {
    return this.#ledgers.get(name).floor;
  }

  /** A state that was read without the lock, by a read that began when `floor` was acknowledged. */
  glimpse(name, state, floor) {
    if (totalOf(state) !== TOTAL) this.fault('wrong total', `${name} holds ${show(state)}`);
    if (state.version < floor)
      this.fault('lost write', `${name} is at ${state.version} after ${floor} was acknowledged`);
  }

  /** A state that was read while nobody could write. */
  settle(name, state) {
    const ledger = this.#ledgers.get(name);
    const { offer } = ledger;
    if (offer) {
      offer.written = state.recent.at(-1) === offer.id;
      if (offer.written) ledger.state = offer.next;
      ledger.offer = null;
      this.#judge(offer);
    }
    this.glimpse(name, state, ledger.floor);
    if (isDeepStrictEqual(brief(state), ledger.state)) return;
    this.fault('wrong books', `${name} holds ${show(state)}, and should hold ${show(ledger.state)}`);
    ledger.state = brief(state);
  }

  take(event) {
    const { type, who, id } = event;
    if (id && this.#succeeded.has(who)) this.fault('two holders', this.#succeeded.get(who));
    const call = this.#calls.get(id);
    if (type === 'begin') this.#begin(event);
    else if (type === 'enter') this.#enter(call, event);
    else if (type === 'transfer') this.#transfer(call, event);
    else if (type === 'leave') call.ledger.holders.delete(call);
    else if (type === 'glimpse') this.glimpse(call.ledger.name, event.state, call.floor);
    else if (type === 'acknowledge') this.#acknowledge(call);
    else if (type === 'end' || type === 'fail') this.#end(call, event);
    else if (type === 'doom') this.#doomed.add(who);
    else if (type === 'gone') this.#gone(event);
    else if (type === 'stop') this.counts.stops++;
    else if (type === 'fill' || type === 'drain') this.#disk(type === 'fill');
  }

  #begin({ who, id, ledger: name }) {
    const ledger = this.#ledgers.get(name);
    this.#calls.set(id, { who, id, ledger, floor: ledger.floor, metFullDisk: this.#diskFull });
  }

  #enter(call, { state, shared }) {
    const { name, holders } = call.ledger;
    for (const other of holders) {
      if (other === call || (shared && other.shared)) continue;
      const details = `${call.id} got the lock of ${name} while ${other.id} had it`;
      if (this.#doomed.has(other.who)) this.#succeeded.set(other.who, details);
      else this.fault('two holders', details);
    }
    holders.add(Object.assign(call, { shared }));
    this.settle(name, state);
  }

  #transfer(call, { from, to, amount }) {
    const { version, recent, accounts } = call.ledger.state;
    call.next = { version: version + 1, recent: [...recent, call.id].slice(-3), accounts: { ...accounts } };
    call.next.accounts[from] -= amount;
    call.next.accounts[to] += amount;
    call.ledger.offer = call;
  }

  #acknowledge(call) {
    if (!call.next || call.acknowledged) return;
    call.acknowledged = true;
    call.ledger.floor = Math.max(call.ledger.floor, call.next.version);
    this.outcomes.acknowledged++;
    this.#judge(call);
  }

  #end(call, { type, code, committed, excused, stack }) {
    this.#calls.delete(call.id);
    this.outcomes.calls++;
    if (type === 'end' || committed) this.#acknowledge(call);
    if (type === 'end' || excused) return;
    if (code === 'ENOSPC' && call.metFullDisk) this.outcomes.diskFull++;
    else this.fault('unexpected error', `${call.id} on ${call.ledger.name}: ${stack}`);
    // A caller who is told that the disk was full will try again, so the money must not have moved.
    call.refused = code === 'ENOSPC' && !call.acknowledged;
    this.#judge(call);
  }

  /** What the caller was told and what the next holder found can come in either order. */
  #judge({ id, ledger, written, acknowledged, refused }) {
    if (acknowledged && written === false) this.fault('lost write', `${id} on ${ledger.name} was acknowledged`);
    if (refused && written) this.fault('phantom write', `${id} on ${ledger.name} failed, yet was written`);
  }

  #gone({ who, worker }) {
    if (!this.#doomed.delete(who)) this.fault('crash', `${who} ended by itself`);
    this.#succeeded.delete(who);
    const calls = [...this.#calls.values()].filter((call) => call.who === who);
    this.counts[worker ? 'terminations' : 'kills']++;
    if (!worker && calls.length > 0) this.counts.killsInCall++;
    if (!worker && calls.some((call) => call.shared !== undefined)) this.counts.killsHolding++;
    for (const call of calls) {
      call.ledger.holders.delete(call);
      this.#calls.delete(call.id);
    }
  }

  #disk(full) {
    this.#diskFull = full;
    if (!full) return;
    this.counts.fills++;
    for (const call of this.#calls.values()) call.metFullDisk = true;
  }

  /** Two counts of one process at rest. The slack is for pools and caches, which fill up and then stay. */
  compare(who, before, after) {
    const slack = { descriptors: 2, threads: 4, heap: 3 * 2 ** 20, resident: 48 * 2 ** 20 };
    for (const [what, allowed] of Object.entries(slack)) {
      if (after[what] - before[what] <= allowed) continue;
      this.fault('growth', `${what} of ${who} went from ${before[what]} to ${after[what]}`);
    }
  }
}
