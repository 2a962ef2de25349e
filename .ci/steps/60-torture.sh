#!/usr/bin/env bash
# A short torture, after proof that its checker notices faults. A run ends at its first fault.
scripts/need-packages.sh gcc libc6-dev
node --test test/torture/checker.check.mjs

folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
npm pack --silent --pack-destination "$folder" >/dev/null
torture() { npm run --silent torture -- --tarball "$folder"/*.tgz --seed 1 "$@"; }

must_find() {
  local status=0
  torture --broken "$1" --seconds 120 >"$folder/report" || status=$?
  [ $status = 1 ] && grep -m 1 "^FAULT $2" "$folder/report" && return
  cat "$folder/report"
  echo "with --broken $1 the checker should have found: $2"
  return 1
}
must_find lock 'two holders'
must_find write 'lost write'
torture --seconds 30
