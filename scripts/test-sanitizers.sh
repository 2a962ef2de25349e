#!/usr/bin/env bash
# npm run test:sanitizers: the waiter under ThreadSanitizer, and all native code under AddressSanitizer and UBSan.
# Needs Linux and g++.
set -euo pipefail
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

core=(native/{owner,waiter,posix,linux}.cc)
compile=(g++ -std=c++17 -O1 -g -Wall -Wextra -Werror -pthread -fno-rtti -fno-omit-frame-pointer -D_GLIBCXX_ASSERTIONS)
address=(-fsanitize=address,undefined -fno-sanitize-recover=all)
# The sanitizers of older compilers cannot cope with the address randomisation of newer kernels.
fixed_addresses=(setarch -R)
"${fixed_addresses[@]}" true 2>/dev/null || fixed_addresses=(env)

echo '== the waiter under ThreadSanitizer'
"${compile[@]}" -fsanitize=thread test/native/core.test.cc "${core[@]}" -ldl -o "$work/thread"
TSAN_OPTIONS=halt_on_error=1 "${fixed_addresses[@]}" "$work/thread"

echo '== the waiter under AddressSanitizer and UBSan'
"${compile[@]}" "${address[@]}" test/native/core.test.cc "${core[@]}" -ldl -o "$work/address"
"${fixed_addresses[@]}" "$work/address"

echo '== the addon under AddressSanitizer and UBSan'
mkdir -p "$work/build/Release"
"${compile[@]}" "${address[@]}" -shared -fPIC -fvisibility=hidden -DNAPI_VERSION=8 \
  -isystem node_modules/node-addon-api -isystem node_modules/node-api-headers/include \
  native/binding.cc "${core[@]}" -ldl -o "$work/build/Release/fslatch.node"
# node-gyp-build looks in FSLATCH_PREBUILD first. Node itself frees nothing at exit, so leaks are left to the run above.
# Reports go to files, because nobody reads what a process that was meant to be killed has printed.
status=0
FSLATCH_PREBUILD=$work FSLATCH_ENGINE=native LD_PRELOAD=$(g++ -print-file-name=libasan.so) \
  ASAN_OPTIONS=detect_leaks=0:log_path=$work/report UBSAN_OPTIONS=log_path=$work/report \
  "${fixed_addresses[@]}" node node_modules/vitest/vitest.mjs run test/fd test/kernel -t '^(?!.*js engine)' || status=$?
if compgen -G "$work/report.*" >/dev/null; then
  cat "$work"/report.*
  exit 1
fi
exit "$status"
