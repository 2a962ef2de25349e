// The committed binaries: where node-gyp-build looks for each, and zig's name for its system.
export const TARGETS = [
  { file: 'linux-x64/fslatch.glibc.node', zig: 'x86_64-linux-gnu.2.17' },
  { file: 'win32-x64/fslatch.node', zig: 'x86_64-windows-gnu' },
  { file: 'linux-arm64/fslatch.glibc.node', zig: 'aarch64-linux-gnu.2.17' },
  { file: 'linux-x64/fslatch.musl.node', zig: 'x86_64-linux-musl' },
  { file: 'linux-arm64/fslatch.musl.node', zig: 'aarch64-linux-musl' },
  { file: 'darwin-arm64/fslatch.node', zig: 'aarch64-macos.11.0' },
  { file: 'darwin-x64/fslatch.node', zig: 'x86_64-macos.10.15' },
  { file: 'win32-arm64/fslatch.node', zig: 'aarch64-windows-gnu' },
];

/** The C++ below the binding, for a target such as 'x86_64-linux-musl' or 'linux'. */
export function coreSources(target) {
  const system = target.includes('windows') ? ['windows'] : ['posix', target.includes('macos') ? 'macos' : 'linux'];
  return ['owner', 'waiter', ...system].map((name) => `native/${name}.cc`);
}
