// Every statement that we send. $1 is the 64-bit key of a name.
//
// A lock belongs to the connection that took it, and a connection that waits can do nothing else, not even release.
// So one connection holds all the locks and never waits, and others wait and never hold. PostgreSQL cannot move a lock
// between connections, so each key also has a gate: the same 64 bits in the separate space of two-integer keys. A try
// must pass the gate. A waiter shuts it, waits until the lock is free, and opens it after the holding connection has
// taken the lock. So nobody can slip in between, and the queue at the gate is the queue for the lock.
// The gate is only for fairness. Exclusion rests on the lock alone.
import { createHash } from 'node:crypto';
import type { LockMode } from '../keyed/index.js';

/** A statement with a name is prepared once for each connection. */
export interface Statement {
  readonly name?: string;
  readonly text: string;
}

/** Every version must agree on this. UTF-8 would give all lone surrogates the same key. */
export function keyOf(name: string): string {
  return String(createHash('sha256').update(`fslatch 1 ${name}`, 'utf16le').digest().readBigInt64BE());
}

const GATE = '($1::int8 >> 32)::int4, ($1::int8 << 32 >> 32)::int4';
const KEY_IN_PG_LOCKS = '(classid::int8 << 32 | objid::int8)';

function forEachMode(name: string, text: (suffix: string, token: string) => string): Record<LockMode, Statement> {
  return {
    exclusive: { name: `fslatch_${name}`, text: text('', 'pg_current_xact_id()::text') },
    shared: { name: `fslatch_${name}_shared`, text: text('_shared', "''") },
  };
}

/** Gives null if the lock is busy, and otherwise the token. CASE fixes the order: gate, lock, token. */
export const TRY = forEachMode(
  'try',
  (suffix, token) => `select case when not pg_try_advisory_xact_lock_shared(${GATE}) then null
    when pg_try_advisory_lock${suffix}($1::int8) then ${token} end`,
);

/** Like TRY, for the one whose waiting connection has shut the gate. */
export const TAKE_OVER = forEachMode(
  'take_over',
  (suffix, token) => `select case when pg_try_advisory_lock${suffix}($1::int8) then ${token} end`,
);

export const UNLOCK = forEachMode('unlock', (suffix) => `select pg_advisory_unlock${suffix}($1::int8)`);

/** Ends with the gate shut and the lock free, because a transaction's lock ends with the statement. */
export const WAIT = forEachMode(
  'wait',
  (suffix) => `select pg_advisory_lock(${GATE}), pg_advisory_xact_lock${suffix}($1::int8)`,
);

export const OPEN_GATE: Statement = { name: 'fslatch_open_gate', text: 'select pg_advisory_unlock_all()' };

/** Looks for the wait and not just its process $2, whose id may have gone to a stranger by now. */
export const CANCEL: Statement = {
  text: `select pg_cancel_backend(pid) from pg_locks
    where locktype = 'advisory' and not granted and pid = $2 and ${KEY_IN_PG_LOCKS} = $1::int8`,
};

/** Lists those of the keys $1 that a try would get now, where $2 says which are wanted as shared. */
export const FREE_KEYS: Statement = {
  text: `select string_agg(key::text, ',') from unnest($1::int8[], $2::bool[]) as wanted(key, shared)
    where not exists (select from pg_locks where locktype = 'advisory' and ${KEY_IN_PG_LOCKS} = key
      and database = (select oid from pg_database where datname = current_database())
      and (mode = 'ExclusiveLock' or not shared))`,
};

/** Gives our own process id, and lists those of the processes $1 that are gone. */
export const HEARTBEAT: Statement = {
  text: `select pg_backend_pid(), (select string_agg(id::text, ',') from unnest($1::int4[]) as id
    where not exists (select from pg_stat_get_activity(id)))`,
};

/** Applies those of the settings $1, with the values $2, that this server knows. */
export const SET_UP: Statement = {
  text: `select pg_backend_pid(), pg_is_in_recovery(), current_setting('server_version_num'),
    (select count(set_config(name, wanted, false))
      from unnest($1::text[], $2::text[]) as ours(name, wanted) join pg_settings using (name))`,
};

/** Without this the server notices the death of a waiter only when its turn comes. Servers on Windows refuse it. */
export const WATCH_CLIENT: Statement = { text: 'set client_connection_check_interval = 1000' };

// A token is a transaction id. A crash forgets the ids that never reached the disk and hands them out again, but a
// flush for each grant would cost many times the grant. So no token may be more than TOKEN_LEAD past an id that is
// known to be on disk, and a new connection, which every client needs after a crash, first uses up that many ids.
// Every version must agree on this number.
export const TOKEN_LEAD = 256n;

export const SKIP_TOKENS: Statement = {
  text: `do $$ begin for i in 1..${TOKEN_LEAD} loop perform pg_current_xact_id(); commit; end loop; end $$`,
};

/** Gives an id that is on disk. A commit is flushed only if it wrote to the log, and a message needs no table. */
export const FLUSH_TOKENS: Statement = {
  text: "select pg_current_xact_id(), pg_logical_emit_message(true, 'fslatch', '')",
};
