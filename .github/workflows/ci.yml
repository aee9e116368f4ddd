name: CI

on:
  pull_request:
  push:
    branches: [main]
    tags: ['v*']

permissions:
  contents: read

env:
  MACOSX_DEPLOYMENT_TARGET: '11.0'

defaults:
  run:
    shell: bash

jobs:
  checks:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with: { node-version: 20 }
      - run: bash .ci/run

  platform:
    name: ${{ matrix.name }}
    runs-on: ${{ matrix.runner }}
    strategy:
      fail-fast: false
      matrix:
        include:
          # napi's toolchain links against glibc 2.17.
          - {
              name: linux-x64-gnu,
              runner: ubuntu-24.04,
              flags: --target x86_64-unknown-linux-gnu --use-napi-cross,
            }
          - {
              name: linux-arm64-gnu,
              runner: ubuntu-24.04-arm,
              flags: --target aarch64-unknown-linux-gnu --use-napi-cross,
            }
          - { name: linux-x64-musl, runner: ubuntu-24.04, alpine: true }
          - { name: linux-arm64-musl, runner: ubuntu-24.04-arm, alpine: true }
          - { name: darwin-x64, runner: macos-15-intel }
          - { name: darwin-arm64, runner: macos-15 }
          - { name: win32-x64-msvc, runner: windows-2025 }
    env:
      NAPI_FLAGS: ${{ matrix.flags }}
    steps:
      - uses: actions/checkout@v4
      - if: matrix.alpine
        run: docker run --rm -e CI -v "$PWD:/src" -w /src rust:alpine sh .github/alpine.sh
      - if: ${{ !matrix.alpine }}
        uses: actions/setup-node@v4
        with: { node-version: 22 }
      - if: runner.os == 'Linux' && !matrix.alpine
        run: sudo apt-get update && sudo apt-get install -y redis-server
      - if: runner.os == 'macOS'
        run: brew install redis
      - if: ${{ !matrix.alpine }}
        run: sh .github/platform.sh
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.name }}
          path: native/rackline.${{ matrix.name }}.node
          if-no-files-found: error

  publish:
    if: startsWith(github.ref, 'refs/tags/v')
    needs: [checks, platform]
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with: { node-version: 24, registry-url: 'https://registry.npmjs.org' }
      - run: npm ci --ignore-scripts && npm run build:wasm && npm run build:js
      - uses: actions/download-artifact@v4
        with: { path: artifacts, merge-multiple: true }
      - run: node scripts/publish.js --registry https://registry.npmjs.org --binaries artifacts --tag "$GITHUB_REF_NAME"
        env:
          NODE_AUTH_TOKEN: ${{ secrets.NPM_TOKEN }}
