#!/usr/bin/env bash
# The PostgreSQL backend against a real server, which the tests start and remove themselves.
scripts/need-packages.sh postgresql
npm run test:postgres
