// The CommonJS form of `fslatch`. Compiling every layer would be most of the start-up of a short program, so each is
// loaded when one of its names is first read.

const PRELUDE = `'use strict';
Object.defineProperty(exports, '__esModule', { value: true });

function exportLazily(load, names) {
  for (const name of names) {
    function keep(value) {
      Reflect.defineProperty(exports, name, { value, writable: true });
      return value;
    }
    Object.defineProperty(exports, name, { enumerable: true, configurable: true, get: () => keep(load()[name]), set: keep });
  }
}

// A demand that cannot be met fails now, not at the first lock.
if (process.env.FSLATCH_ENGINE) require('../kernel/index.js');
`;

/** `moduleText` is the built ES module, which only passes on the `names` that it imports. */
export function lazyEntry(moduleText, names) {
  const imports = [...moduleText.matchAll(/^import \{([^}]+)\} from "(.+)";$/gm)];
  const layers = imports.map(([, list, file]) => ({ file, names: list.split(',').map((name) => name.trim()) }));
  if (String(layers.flatMap((layer) => layer.names).sort()) !== String(names.toSorted())) {
    throw new Error('lib/entry/main.ts may only re-export values, under their own names');
  }
  const lines = layers.map(({ file, names }) => `exportLazily(() => require('${file}'), ${JSON.stringify(names)});`);
  return `${PRELUDE}\n${lines.join('\n')}\n`;
}
