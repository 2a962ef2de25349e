// npm run prebuild: builds this machine's binary from binding.gyp with prebuildify, over the committed one.
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import prebuildify from 'prebuildify';

await promisify(prebuildify)({
  cwd: fileURLToPath(new URL('..', import.meta.url)),
  out: process.argv[2],
  napi: true,
  strip: process.platform !== 'win32',
  tagLibc: process.platform === 'linux',
  // Node-API makes one binary fit every version, and the headers of this one may be at hand without a download.
  targets: [process.versions.node],
});
