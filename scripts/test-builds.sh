#!/usr/bin/env bash
# npm run test:builds: builds the addon with prebuildify and with cmake-js, and runs the descriptor tests on each.
set -euo pipefail
cd "$(dirname "$0")/.."
# prebuildify moves its result, which works only within one file system.
work=$PWD/.cache/builds
rm -rf "$work"
trap 'rm -rf "$work"' EXIT

check() {
  FSLATCH_PREBUILD=$1 node -e '
    const { hashIn, sourceHash } = require("./scripts/source-hash.cjs");
    const binary = require("node-gyp-build").resolve(".");
    assert.ok(binary.includes("builds") && hashIn(binary) === sourceHash(), binary);'
  FSLATCH_PREBUILD=$1 node node_modules/vitest/vitest.mjs run test/fd/locks test/fd/waits -t 'native engine'
}

npm run prebuild -- --out "$work/gyp"
check "$work/gyp"
npx cmake-js compile --out "$work/cmake/build"
check "$work/cmake"
