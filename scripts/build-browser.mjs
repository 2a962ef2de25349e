// Builds dist/browser: single files, free of Node, of the drop-ins whose originals ran in browsers.
import { build } from 'esbuild';

function bundle(format, entryPoints, extension) {
  return build({
    entryPoints,
    format,
    outdir: 'dist/browser',
    outExtension: { '.js': extension },
    bundle: true,
    // On this platform, an import from Node fails the build.
    platform: 'browser',
    target: 'es2022',
  });
}

export function buildForBrowsers() {
  const dataContext = 'lib/compat/data-context';
  return Promise.all([
    bundle('esm', { 'data-context': `${dataContext}/browser.ts` }, '.mjs'),
    bundle('cjs', { 'data-context': `${dataContext}/browser-require.ts` }, '.cjs'),
    bundle('iife', { 'data-context': `${dataContext}/script.ts`, mixmix: 'lib/compat/mixmix/script.ts' }, '.js'),
  ]);
}
