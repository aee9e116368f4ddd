#!/bin/sh
# Lints, builds and tests the addon on the machine that it is for. The tests run on the binary that is published.
set -eu

rustup update --no-self-update
rustup component add clippy
cargo clippy --workspace --all-targets -- -D warnings
cargo test --workspace
npm ci --ignore-scripts
# shellcheck disable=SC2086
npm run build:release -- ${NAPI_FLAGS:-}
node scripts/test.js
