// npm run prebuild [-- --force] [--out folder]
// Builds this machine's binary from binding.gyp with prebuildify, unless the one in prebuilds/ is up to date.
// Because of its name, npm also runs this before `build`. So tests never run on a binary that is older than native/.
import { fileURLToPath } from 'node:url';
import { parseArgs, promisify } from 'node:util';
import nodeGypBuild from 'node-gyp-build';
import { hashIn, sourceHash } from './source-hash.cjs';

const root = fileURLToPath(new URL('..', import.meta.url));
const { values } = parseArgs({ options: { force: { type: 'boolean' }, out: { type: 'string' } } });

function isUpToDate() {
  try {
    return hashIn(nodeGypBuild.resolve(root)) === sourceHash();
  } catch {
    return false;
  }
}

if (values.force || values.out || !isUpToDate()) {
  const { default: prebuildify } = await import('prebuildify');
  await promisify(prebuildify)({
    cwd: root,
    out: values.out,
    napi: true,
    strip: process.platform !== 'win32',
    tagLibc: process.platform === 'linux',
    // Node-API makes one binary fit every version, and the headers of this one may be at hand without a download.
    targets: [process.versions.node],
  });
} else if (process.env.npm_config_loglevel !== 'silent') {
  console.log('the addon is up to date; `npm run prebuild -- --force` builds it again');
}
