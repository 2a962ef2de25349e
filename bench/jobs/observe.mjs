import onChange from 'on-change';
import { proxy, subscribe } from 'valtio/vanilla';
import { now, ours } from '../support.mjs';

const WRITES = 200_000;

/** `watch(data, listener)` returns the tracked form of `data`. Every contender calls the listener synchronously. */
const deepWrites = (watch) => () => {
  let heard = 0;
  const state = watch({ a: { b: { c: { count: 0 } } } }, () => heard++);
  function write(times) {
    for (let value = 1; value <= times; value++) state.a.b.c.count = value;
  }
  write(WRITES / 10);
  heard = 0;
  const start = now();
  write(WRITES);
  const nanoseconds = ((now() - start) * 1000) / WRITES;
  if (heard !== WRITES) throw new Error(`the listener heard ${heard} of ${WRITES} writes`);
  return nanoseconds;
};

export default [
  {
    id: 'observe-write',
    name: 'A tracked write four levels deep',
    unit: 'ns',
    atLeast: 1.5,
    contenders: {
      fslatch: deepWrites((data, listener) => {
        const { observe, onChange } = ours('fslatch/observe');
        const state = observe(data);
        onChange(state, listener);
        return state;
      }),
      'on-change': deepWrites(onChange),
      valtio: deepWrites((data, listener) => {
        const state = proxy(data);
        subscribe(state, listener, true);
        return state;
      }),
    },
  },
];
