// Builds dist/: one file a layer, so that the package loads quickly and every entry point shares the same state.
//
//   dist/cjs   what Node runs. `import` goes through a thin .mjs wrapper, so both ways of loading meet in one copy.
//   dist/esm   the same code as real modules, for bundlers and browsers.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { buildForBrowsers } from './build-browser.mjs';
import { lazyEntry } from './lazy-entry.mjs';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const sources = fs.readdirSync('lib', { recursive: true }).map((file) => `lib/${file.replaceAll(path.sep, '/')}`);
const faces = sources.filter((file) => /^lib\/(entry\/[^/]+|(compat\/)?[^/]+\/index)\.ts$/.test(file));
const requireFaces = sources.filter((file) => /^lib\/compat\/[^/]+\/require\.ts$/.test(file));
const isPublic = (face) => /^lib\/(entry|compat)\//.test(face);
const output = (format, face, extension = '.js') => face.replace(/^lib/, `dist/${format}`).replace(/\.ts$/, extension);

function keepOtherFacesOut(face) {
  // Entry points hold no state, and one that includes another must know its names.
  const layers = faces.filter((file) => !file.startsWith('lib/entry/'));
  const faceFiles = new Set(layers.map((file) => path.resolve(file).replace(/\.ts$/, '.js')));
  return {
    name: 'keep-other-faces-out',
    setup(bundler) {
      bundler.onResolve({ filter: /^\./ }, ({ path: specifier, resolveDir }) => {
        const file = path.resolve(resolveDir, specifier);
        if (!faceFiles.has(file)) return undefined;
        const relative = path.relative(path.dirname(face), file).replaceAll(path.sep, '/');
        return { path: relative.startsWith('.') ? relative : `./${relative}`, external: true };
      });
    },
  };
}

// esbuild exports through getters, which V8 cannot inline, so every call from one layer to another would pay.
// No face exports a `let`, so plain values do as well.
const PLAIN_EXPORTS = "module.exports = Object.defineProperty({ ...module.exports }, '__esModule', { value: true });";

/** Resolves to the names that the face exports. */
async function bundle(format, face) {
  const outfile = output(format, face);
  const { metafile } = await build({
    entryPoints: [face],
    outfile,
    format,
    bundle: true,
    platform: 'node',
    target: 'es2022',
    packages: 'external',
    // Left undefined, import.meta would draw a warning; code that names it looks for __filename first.
    define: format === 'cjs' ? { 'import.meta.url': 'undefined' } : {},
    footer: format === 'cjs' && faces.includes(face) ? { js: PLAIN_EXPORTS } : {},
    metafile: true,
    plugins: [keepOtherFacesOut(face)],
  });
  return metafile.outputs[outfile].exports;
}

function writeImportWrapper(face, names) {
  const named = names.filter((name) => name !== 'default');
  const lines = [
    `import face from './${path.basename(face, '.ts')}.js';`,
    `export const { ${named.join(', ')} } = face;`,
  ];
  if (names.includes('default')) lines.push('export default face.default;');
  fs.writeFileSync(output('cjs', face, '.mjs'), `${lines.join('\n')}\n`);
}

/** A drop-in has its own require.ts only where the module itself must be a function or a class. */
function writePlainRequireFace(face) {
  const requireFace = face.replace(/index\.ts$/, 'require.ts');
  if (!face.startsWith('lib/compat/') || requireFaces.includes(requireFace)) return;
  fs.writeFileSync(output('cjs', requireFace), "module.exports = require('./index.js');\n");
  fs.writeFileSync(output('cjs', requireFace, '.d.ts'), "import face = require('./index.js');\nexport = face;\n");
}

function writeTypes() {
  const options = ['--emitDeclarationOnly', '--noCheck', '--outDir', 'dist/cjs'];
  execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', ...options], { stdio: 'inherit' });
  fs.cpSync('dist/cjs', 'dist/esm', { recursive: true, filter: (file) => !file.endsWith('require.d.ts') });
  fs.writeFileSync('dist/esm/package.json', '{ "type": "module" }\n');
}

fs.rmSync('dist', { recursive: true, force: true });
writeTypes();
await Promise.all([
  buildForBrowsers(),
  ...requireFaces.map((face) => bundle('cjs', face)),
  ...faces.map(async (face) => {
    const [names] = await Promise.all([bundle('esm', face), bundle('cjs', face)]);
    if (!isPublic(face)) return;
    if (face === 'lib/entry/main.ts') {
      fs.writeFileSync(output('cjs', face), lazyEntry(fs.readFileSync(output('esm', face), 'utf8'), names));
    }
    writeImportWrapper(face, names);
    writePlainRequireFace(face);
  }),
]);
