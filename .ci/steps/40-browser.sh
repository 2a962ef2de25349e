#!/usr/bin/env bash
# Runs the entry points that browsers can load in a real Chromium.
scripts/need-packages.sh chromium
npm run test:browser
