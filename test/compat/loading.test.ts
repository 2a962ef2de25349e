import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { expect, test } from 'vitest';

const DROP_INS = fs.readdirSync(new URL('../../lib/compat', import.meta.url));

/** Runs the body of an async function in a fresh Node, without the test runner's own module loader. */
function inNode(body) {
  const program = `(async () => { ${body} })().then((result) => console.log(JSON.stringify(result)))`;
  return JSON.parse(execFileSync(process.execPath, ['-e', program], { encoding: 'utf8' }));
}

test.each(['require', 'await import'])("%s('fslatch') loads no drop-in", (load) => {
  const [before, after] = inNode(`
    const dropIns = () => Object.keys(require.cache).filter((file) => /dist.cjs.compat/.test(file));
    ${load}('fslatch');
    const before = dropIns();
    ${load}('fslatch/compat/fsctl');
    return [before, dropIns()];
  `);
  expect(before).toEqual([]);
  expect(after).not.toEqual([]);
});

test.each(DROP_INS)('%s has the same names, for the same things, by require and by import', (name) => {
  const { onlyImported, onlyRequired, different, count } = inNode(`
    const required = require('fslatch/compat/${name}');
    const imported = await import('fslatch/compat/${name}');
    const builtIn = ['default', '__esModule', 'length', 'name', 'prototype', 'arguments', 'caller'];
    const namesOf = (face) => Object.getOwnPropertyNames(face).filter((key) => !builtIn.includes(key));
    // Where the module is itself a function or a class, import also offers it under a name.
    const named = namesOf(imported).filter((key) => imported[key] !== required);
    // A switch has to be assigned to, which a named import cannot be, so the default export carries it.
    const isSwitch = (key) => typeof required[key] === 'boolean' && imported.default === required;
    // A class's static members come with the class.
    const isClass = /^class\\b/.test(typeof required === 'function' ? required : '');
    return {
      onlyImported: named.filter((key) => !(key in required)),
      onlyRequired: namesOf(required).filter((key) => !(key in imported) && !isSwitch(key) && !isClass),
      different: [
        ...named.filter((key) => key in required && imported[key] !== required[key]),
        ...(imported.default === (typeof required === 'function' ? required : required.default) ? [] : ['default']),
      ],
      count: Object.keys(imported).length,
    };
  `);
  expect({ onlyImported, onlyRequired, different }).toEqual({ onlyImported: [], onlyRequired: [], different: [] });
  expect(count).toBeGreaterThan(0);
});
