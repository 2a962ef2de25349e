// A room is a directory of seats. This file reads one, and decides who in it is alive.
import path from 'node:path';
import { codeOf } from '../base/index.js';
import { brief, io, type Steps, succeeds, tolerate } from '../steps/index.js';
import { hasCrashed, type Party } from './contract.js';
import { type Identity, judge, parseIdentity } from './identity.js';
import { pidWasReused } from './pid-reuse.js';
import { type LockRecord, parseRecord, State } from './record.js';
import { CLEARING, GONE, isForsaken, VACANT } from './seat.js';
import { forgetSilence, silenceOf } from './silence.js';

/** A waiter that has not renewed its place for this long is stopped or stalled, and holds nobody up. */
export const PLACE_KEPT_MILLISECONDS = 1000;

export interface Occupant extends Party {
  /** All that its seat holds. */
  text: string;
}

/** The seat's text; null if we may not read it; undefined if it is gone. */
function* readSeat(file: string): Steps<string | null | undefined> {
  try {
    return yield* brief<string>('readFile', file, 'latin1');
  } catch (error) {
    const code = codeOf(error) ?? '';
    if (GONE.includes(code) || code === 'ESTALE') return undefined;
    if (['EACCES', 'EPERM', 'EBUSY'].includes(code)) return null;
    throw error;
  }
}

/** An empty seat has announced nothing yet. One that cannot be understood is taken at its worst. */
function stateWithoutRecord(name: string, text: string | null): State {
  if (name.endsWith(CLEARING)) return State.clearing;
  return text === '' ? State.vacant : State.exclusive;
}

function* vitality(
  file: string,
  who: Identity,
  record: LockRecord | undefined,
  readAt: number,
  ownStale: number,
): Steps<'alive' | 'suspect' | 'dead'> {
  if (isForsaken(file)) return 'dead';
  const age = record ? Date.now() - record.beat : 0;
  // Fairness alone hangs on a waiter's record, so the wall clock will do.
  const waits = record?.state === State.waitingToRead || record?.state === State.waitingToWrite;
  if (waits && Math.abs(age) > PLACE_KEPT_MILLISECONDS) return 'dead';
  const verdict = judge(who);
  if (verdict === 'alive' || verdict === 'dead') return verdict;
  // The holder chose its heartbeat to suit its own `stale`, so a contender's shorter one must not count.
  const stale = Math.max(ownStale, record?.stale ?? 0);
  const silence = silenceOf(file, String(record?.beat), readAt);
  if (silence.milliseconds <= stale) return age > stale && !silence.hasMoved ? 'suspect' : 'alive';
  if (verdict === 'unknown' || (yield* pidWasReused(who))) return 'dead';
  // Counts as a heartbeat, so that the system is asked once in each `stale` at most.
  silenceOf(file, 'asked', readAt);
  return 'alive';
}

/** Everyone in the room but the seat named `except`, or undefined if there is no such room. Changes nothing. */
export function* readRoom(room: string, stale: number, except?: string): Steps<Occupant[] | undefined> {
  const names = yield* tolerate(io.readdir(room), ...GONE);
  // Without our own seat, this is not the room in which we announced ourselves.
  if (!names || (except !== undefined && !names.includes(except))) return undefined;
  const occupants: Occupant[] = [];
  for (const name of names) {
    const who = name === except ? undefined : parseIdentity(name);
    if (!who) continue;
    const file = room + path.sep + name;
    const isVacant = name.endsWith(VACANT);
    const readAt = performance.now();
    const text = isVacant ? '' : yield* readSeat(file);
    if (text === undefined) continue;
    const record = text ? parseRecord(text) : undefined;
    const life = isVacant ? 'dead' : yield* vitality(file, who, record, readAt, stale);
    occupants.push({
      name,
      text: text ?? '',
      state: record?.state ?? stateWithoutRecord(name, text),
      holder: record?.holder,
      alive: life !== 'dead',
      suspect: life === 'suspect',
      bury() {
        forgetSilence(file);
        return succeeds(io.unlink(file), ...GONE);
      },
    });
  }
  return occupants;
}

/**
 * Removes the room if nobody is left in it, and says whether this call did so. The seat of a crashed writer stays for
 * the next holder to find.
 */
export function* removeRoom(room: string, stale: number): Steps<boolean> {
  // Beside "not empty": another user's room in a sticky folder, or one that Windows still has open.
  const remove = (): Steps<boolean> =>
    succeeds(io.rmdir(room), ...GONE, 'ENOTEMPTY', 'EEXIST', 'EPERM', 'EACCES', 'EBUSY');
  if (yield* remove()) return true;
  const occupants = (yield* readRoom(room, stale)) ?? [];
  const dead = occupants.filter((each) => !each.alive && !hasCrashed(each));
  for (const each of dead) yield* each.bury();
  return dead.length > 0 && (yield* remove());
}
