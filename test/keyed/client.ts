import { spawnActor } from '../support/index.ts';

/** Runs in the actor: makes a manager on `place`, and the helpers that scenarios share. */
function setUp({ fslatch, require, state }, { directory, postgres, postgresOptions }) {
  state.assert = require('node:assert/strict');
  state.backend = postgres && require('fslatch/postgres').postgresBackend(postgres, postgresOptions);
  state.manager = (options) => new fslatch.LockManager({ directory, backend: state.backend, ...options });
  state.locks = state.manager();
  state.held = new Map();
  state.pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
  state.isFree = (name, mode, locks = state.locks) => locks.request(name, { mode, ifAvailable: true }, Boolean);
  /** Resolves once the lock is held, to `{ lock, release }`. */
  state.hold = (name, options, locks = state.locks) =>
    new Promise((resolve, reject) => {
      const done = locks.request(name, options, (lock) => {
        return new Promise((end) => resolve({ lock, release: () => end() ?? done }));
      });
      done.catch(reject);
    });
}

/** Gives an actor a `LockManager` on `place`, and methods to drive it. */
export async function equip(actor, place) {
  await actor.run(setUp, place);
  return Object.assign(actor, {
    /** Resolves to the token, as text. */
    hold: (name, options = {}) =>
      actor.run(
        async ({ state }, name, options) => {
          const held = await state.hold(name, options);
          state.held.set(String(name), held);
          return held.lock.token?.toString();
        },
        name,
        options,
      ),
    release: (name) => actor.run(({ state }, name) => state.held.get(String(name)).release(), name),
    isFree: (name, mode = 'exclusive') => actor.run(({ state }, name, mode) => state.isFree(name, mode), name, mode),
    /** Resolves to the code with which the signal of a held lock aborts. */
    lost: (name) =>
      actor.run(async ({ state, require }, name) => {
        const { signal } = state.held.get(name).lock;
        if (!signal.aborted) await require('node:events').once(signal, 'abort');
        return signal.reason.code;
      }, name),
  });
}

/** A process with a `LockManager` on `place`: `{}`, `{ directory, engine }` or `{ postgres, postgresOptions }`. */
export async function spawnClient(place) {
  return equip(await spawnActor({ engine: place.engine }), place);
}
