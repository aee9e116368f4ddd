#!/bin/sh
# Runs in the rust:alpine image.
set -eu

apk add --no-cache build-base nodejs npm redis
# An addon is a shared library, so it can't have musl linked in.
RUSTFLAGS='-C target-feature=-crt-static' sh .github/platform.sh
