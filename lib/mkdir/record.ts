// What a contender writes about itself, in a lock file or a lock directory. docs/lock-formats.md describes the bytes.
import { type Identity, parseIdentity, self } from './identity.js';

export const State = {
  vacant: '-',
  shared: 'S',
  exclusive: 'X',
  /** Holds a shared lock, and waits for the other readers to leave. */
  upgrading: 'U',
  /** Excludes everyone just long enough to remove the lock file. Its death is no crash. */
  clearing: 'C',
  waitingToWrite: 'W',
  waitingToRead: 'R',
} as const;
export type State = (typeof State)[keyof typeof State];

/** Who holds a lock. */
export interface Holder {
  pid: number;
  host: string;
  since: Date;
  /** What the holder passed as `reason`. A very long one is cut short. */
  reason?: string;
}

/** What a caller has to say in its record. */
export interface Terms {
  reason: string | undefined;
  stale: number;
}

export interface LockRecord {
  state: State;
  /** The wall-clock time of the last heartbeat. Only a change in it is trusted, never its value. */
  beat: number;
  who: Identity;
  stale: number;
  holder: Holder;
}

export const MAGIC = 'fslatch 1 ';
export const RECORD_BYTES = 1024;
// These two change in place and keep their width, so a read that overlaps the write still finds a whole record.
export const STATE_AT = MAGIC.length;
export const BEAT_AT = STATE_AT + 2;
const BEAT_DIGITS = 15;
const DETAILS_AT = BEAT_AT + BEAT_DIGITS + 1;

export function formatBeat(time: number): string {
  return String(Math.max(0, Math.trunc(time))).padStart(BEAT_DIGITS, '0');
}

/** Escapes all but ASCII, so that a record has as many bytes as characters. */
function asciiJson(value: string): string {
  const unicodeEscape = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return JSON.stringify(value).replace(/[^ -~]/g, unicodeEscape);
}

function fitted(text: string, room: number): string {
  let kept = text.slice(0, room);
  for (let json = asciiJson(kept); ; json = asciiJson(kept)) {
    if (json.length <= room) return json;
    kept = kept.slice(0, -Math.ceil((json.length - room) / 6));
  }
}

let aboutSelf: string | undefined;

export function formatRecord(state: State, { reason, stale }: Terms): string {
  aboutSelf ??= `"who":"${self().text}","host":${fitted(self().host, 260)}`;
  const now = Date.now();
  const patience = Math.min(Math.ceil(stale), Number.MAX_SAFE_INTEGER);
  let text = `${MAGIC}${state} ${formatBeat(now)} {${aboutSelf},"since":${now},"stale":${patience}`;
  if (reason !== undefined) text += `,"reason":${fitted(reason, RECORD_BYTES - text.length - ',"reason":}\n'.length)}`;
  return `${`${text}}`.padEnd(RECORD_BYTES - 1)}\n`;
}

/** Undefined for anything but a whole record that is not vacant. */
export function parseRecord(text: string): LockRecord | undefined {
  if (!/^fslatch 1 [SXUCWR] \d{15} /.test(text)) return undefined;
  try {
    const { who, host, since, stale, reason } = JSON.parse(text.slice(DETAILS_AT, RECORD_BYTES));
    const identity = parseIdentity(who);
    if (!identity || typeof host !== 'string' || typeof since !== 'number' || typeof stale !== 'number')
      return undefined;
    const holder: Holder = { pid: identity.pid, host, since: new Date(since) };
    if (Number.isNaN(holder.since.getTime())) return undefined;
    if (typeof reason === 'string') holder.reason = reason;
    const beat = Number(text.slice(BEAT_AT, BEAT_AT + BEAT_DIGITS));
    return { state: text[STATE_AT] as State, beat, who: identity, stale, holder };
  } catch {
    return undefined;
  }
}
