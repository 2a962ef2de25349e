// Runs at install. Where no prebuilt binary loads it tries to compile one, and whatever happens it succeeds: fslatch
// works without the addon. Having this script also keeps npm from running node-gyp on every install.
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');

const root = path.join(__dirname, '..');

/** In a process of its own, because a damaged binary may crash the one that loads it. */
const loads = () => spawnSync(process.execPath, ['-e', "require('node-gyp-build')('.')"], { cwd: root }).status === 0;

function compile() {
  const nodeGyp = process.env.npm_config_node_gyp;
  const options = { cwd: root, stdio: 'inherit' };
  if (nodeGyp?.endsWith('.js')) spawnSync(process.execPath, [nodeGyp, 'rebuild'], options);
  else spawnSync('node-gyp rebuild', { ...options, shell: true });
}

try {
  if (['true', 'fslatch'].includes(process.env.npm_config_build_from_source) || !loads()) {
    compile();
    if (!loads()) fs.rmSync(path.join(root, 'build'), { recursive: true, force: true });
    if (!loads()) console.warn('fslatch: no addon could be loaded or built, so the pure-JS engine will be used.');
  }
} catch (error) {
  console.warn(`fslatch: the addon was not built (${error.message}).`);
}
