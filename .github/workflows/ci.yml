# This workflow has been checked with actionlint, but has not been run.
name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  linux:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    container:
      # The scripts install Debian's packages, and the browser tests need its Node.js 20. The Rust
      # version is the workspace's `rust-version`, whose error messages the compile tests expect.
      image: rust:1.95-trixie
      # LeakSanitizer needs ptrace, and ThreadSanitizer may turn off address randomisation.
      options: --cap-add SYS_PTRACE --security-opt seccomp=unconfined
    steps:
      - uses: actions/checkout@v4
        with:
          # `.ci/release` extracts each release from the history.
          fetch-depth: 0
      - name: Let git read the checkout, which another user owns
        run: git config --global --add safe.directory '*'
      # `.ci/run` can add these itself, but its two lanes would then run rustup at the same time.
      - name: Add components and targets
        run: |
          rustup component add clippy rustfmt rust-src
          rustup target add wasm32-unknown-unknown thumbv7em-none-eabihf \
            x86_64-pc-windows-gnu aarch64-apple-darwin x86_64-unknown-linux-musl
      - run: .ci/run

  test:
    strategy:
      fail-fast: false
      matrix:
        os: [windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - name: Keep line endings, since tests compare files byte for byte
        run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - run: rustup toolchain install 1.95 --profile minimal --no-self-update
      - run: cargo +1.95 test

  miri:
    strategy:
      fail-fast: false
      matrix:
        # Under Miri a test runs on one heap. No test of `raw_memory` has more than five.
        turn: [0, 1, 2, 3, 4]
    runs-on: ubuntu-latest
    timeout-minutes: 90
    env:
      RUSTUP_TOOLCHAIN: nightly
      # Isolation would hide `GC_TURN` and the real clock from the tests.
      MIRIFLAGS: -Zmiri-strict-provenance -Zmiri-disable-isolation
      GC_TURN: ${{ matrix.turn }}
    steps:
      - uses: actions/checkout@v4
      - run: rustup toolchain install nightly --profile minimal --component miri,rust-src
      - run: cargo miri test -p gc-tests --features inspect --test raw_memory
