// npm run prebuild:all [-- word…]
// Cross-builds the committed binaries on Linux x64, or those whose path holds one of the words.
import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { sourceHash } from './source-hash.cjs';
import { coreSources, TARGETS } from './targets.mjs';
import { zigCompile } from './tools.mjs';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
const WORK = '.cache/prebuild';
const HEADERS = 'node_modules/node-api-headers';

const FLAGS = [
  ...['-O2', '-s', '-shared', '-fPIC', '-fvisibility=hidden', '-fno-exceptions', '-fno-rtti', '-Wall', '-Wextra'],
  ...[
    '-DNAPI_VERSION=8',
    `-DFSLATCH_SOURCE_HASH=${sourceHash()}`,
    '-Inode_modules/node-addon-api',
    `-I${HEADERS}/include`,
  ],
];

/**
 * An import library would tie the binary to a host named node.exe, which Electron is not, and zig cannot delay-load.
 * So we define the slots that the linker would have made, and fill them from whatever program loads us.
 */
function windowsImports() {
  const names = fs.readFileSync(`${HEADERS}/def/node_api.def`, 'utf8').match(/^(napi|node_api)_\w+/gm);
  const source = `#include <windows.h>
static FARPROC Find(const char* name) {
  FARPROC found = GetProcAddress(GetModuleHandleW(nullptr), name);
  return found ? found : GetProcAddress(GetModuleHandleW(L"libnode.dll"), name);
}
extern "C" {
${[...new Set(names)].map((name) => `FARPROC __imp_${name} = Find("${name}");`).join('\n')}
}
`;
  fs.writeFileSync(`${WORK}/imports.cc`, source);
  return [`${WORK}/imports.cc`, '-DNAPI_EXTERN=__declspec(dllimport)'];
}

function extraFlags(target) {
  if (target.includes('windows')) return windowsImports();
  // Node-API's functions come from the host when the binary is loaded.
  return target.includes('macos') ? ['-undefined', 'dynamic_lookup'] : ['-Wl,--gc-sections'];
}

const words = process.argv.slice(2);
fs.mkdirSync(WORK, { recursive: true });
for (const { file, zig } of TARGETS) {
  if (words.length > 0 && !words.some((word) => file.includes(word))) continue;
  // The linker leaves other files beside its output.
  const built = `${WORK}/${zig}/fslatch.node`;
  fs.mkdirSync(path.dirname(built), { recursive: true });
  zigCompile(zig, [...FLAGS, ...extraFlags(zig), 'native/binding.cc', ...coreSources(zig), '-o', built]);
  const target = path.join('prebuilds', file);
  fs.mkdirSync(path.dirname(target), { recursive: true });
  fs.chmodSync(built, 0o644);
  fs.renameSync(built, target);
  console.log(`${target}: ${Math.round(fs.statSync(target).size / 1024)} KB`);
}
