#!/usr/bin/env bash
# `npm test` skips these where bindfs is missing. They still skip on a machine that has no /dev/fuse.
scripts/need-packages.sh bindfs fuse3
npx vitest run test/steps/slow-file-system.test.ts
