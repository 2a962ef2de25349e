import { findPostgres, startPostgres } from '../../test/postgres/server.mjs';
import { ours, timeEach, withProcesses } from '../support.mjs';

const COUNT = 4000;
const task = async () => {};

export function managed(url) {
  const locks = new (ours('fslatch').LockManager)({ backend: ours('fslatch/postgres').postgresBackend(url) });
  return timeEach(COUNT, (index) => locks.request(`name-${index % 100}`, task));
}

export async function bare(url, prepared) {
  const client = new (ours('pg').Client)(url);
  await client.connect();
  const call = (name, key) => client.query({ name: prepared ? name : undefined, text: `select ${name}($1)` }, [key]);
  return timeEach(COUNT, async (index) => {
    await call('pg_advisory_lock', index % 100);
    await task();
    await call('pg_advisory_unlock', index % 100);
  });
}

function onServer(name, ...args) {
  return async () => {
    const server = await startPostgres();
    try {
      return await withProcesses(1, import.meta.url, {}, ([child]) => child.call(name, server.url(), ...args));
    } finally {
      await server.remove();
    }
  };
}

const job = {
  id: 'names-postgres',
  name: 'LockManager on PostgreSQL, a free name, with a fencing token',
  unit: 'µs a request',
  atLeast: 0.8,
  contenders: {
    fslatch: onServer('managed'),
    pg_advisory_lock: onServer('bare', false),
    'pg_advisory_lock, prepared': onServer('bare', true),
  },
};

export default findPostgres() ? [job] : [];
