// node --test test/torture/checker.check.mjs: each of the checker's demands can fail.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Checker } from './checker.mjs';
import { openingState } from './common.cjs';

const ledger = 'path-js';
const OLD = openingState();
const NEW = { version: 1, recent: ['A'], accounts: { ...OLD.accounts, a: 249, b: 251 } };

const event = (who, type, details) => ({ who, id: who, type, ...details });
const enter = (who, state, shared = false) => [event(who, 'begin', { ledger }), event(who, 'enter', { state, shared })];
const transfer = [...enter('A', OLD), event('A', 'transfer', { from: 'a', to: 'b', amount: 1 }), event('A', 'leave')];
const [doom, gone] = ['doom', 'gone'].map((type) => ({ type, who: 'A' }));
const [end, full] = [event('A', 'end'), event('A', 'fail', { code: 'ENOSPC' })];

const CASES = [
  ['two readers', [enter('A', OLD, true), enter('B', OLD, true)]],
  ['a reader beside a writer', [enter('A', OLD), enter('B', OLD, true)], 'two holders'],
  ['the successor of a killed holder', [enter('A', OLD), doom, enter('B', OLD), gone]],
  ['a doomed holder that lives on', [enter('A', OLD), doom, enter('B', OLD), event('A', 'leave')], 'two holders'],
  ['a killed write that is there', [transfer, doom, gone, enter('B', NEW)]],
  ['a killed write that is not', [transfer, doom, gone, enter('B', OLD)]],
  ['an acknowledged write that is not there', [transfer, end, enter('B', OLD)], 'lost write'],
  ['the same, acknowledged late', [transfer, enter('B', OLD), end], 'lost write'],
  ['a refused write that is there', [{ type: 'fill' }, transfer, full, enter('B', NEW)], 'phantom write'],
  ['ENOSPC on a disk with room', [transfer, full], 'unexpected error'],
  ['money from nowhere', [enter('A', { ...OLD, accounts: { ...OLD.accounts, a: 251 } })], 'wrong total'],
  ['a transfer that nobody made', [enter('B', NEW)], 'wrong books'],
  ['a death that nobody caused', [gone], 'crash'],
];

const kindOf = (checker) => checker.faults[0]?.split(':')[0];

for (const [name, events, fault] of CASES) {
  test(`${name}: ${fault ?? 'no fault'}`, () => {
    const checker = new Checker();
    for (const each of events.flat()) checker.take(each);
    assert.equal(kindOf(checker), fault);
  });
}

for (const [what, more] of Object.entries({ descriptors: 3, threads: 5, heap: 4e6, resident: 6e7 })) {
  test(`more ${what}: growth`, () => {
    const [checker, before] = [new Checker(), { descriptors: 20, threads: 10, heap: 1e7, resident: 6e7 }];
    checker.compare('A', before, { ...before, [what]: before[what] + more });
    assert.equal(kindOf(checker), 'growth');
  });
}
