name: Systems

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

env:
  CARGO_INCREMENTAL: 0
  # The tests read and write UTF-8, which is not Python's default on Windows.
  PYTHONUTF8: 1

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        runner: [ubuntu-24.04, macos-15, windows-2025]
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - uses: actions/setup-java@v5
        with:
          distribution: temurin
          java-version: "17"
      - run: rustup toolchain install
      - run: cargo xtask test
      - run: cargo xtask soak --seconds 60

  build:
    if: github.event_name != 'pull_request'
    strategy:
      fail-fast: false
      matrix:
        include:
          - { name: linux-x86_64, runner: ubuntu-22.04, binary: sj }
          - { name: linux-aarch64, runner: ubuntu-22.04-arm, binary: sj }
          - { name: macos-aarch64, runner: macos-15, binary: sj }
          - { name: macos-x86_64, runner: macos-15-intel, binary: sj }
          # With the C runtime linked in, it starts where no redistributable is installed.
          - { name: windows-x86_64, runner: windows-2025, binary: sj.exe, flags: -Ctarget-feature=+crt-static }
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 120
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - name: Build the wheel
        uses: PyO3/maturin-action@v1
        with:
          args: --release --out dist --target-dir target-wheel
          manylinux: "2_28"
      - run: rustup toolchain install
      - name: Build the command
        run: cargo build --locked --release --package sj-cli
        env:
          RUSTFLAGS: ${{ matrix.flags }}
      - name: Join the sample with both
        run: |
          python -m pip install dist/*.whl
          sample=(join docs/sample/cafes.csv docs/sample/districts.geojson --count)
          test "$(target/release/sj "${sample[@]}")" = 3
          test "$(python -m sjoin "${sample[@]}")" = 3
      # An artifact alone would lose the permission to run.
      - run: tar -czf sj-${{ matrix.name }}.tar.gz LICENSE-APACHE LICENSE-MIT -C target/release ${{ matrix.binary }}
      - uses: actions/upload-artifact@v4
        with:
          name: sj-${{ matrix.name }}
          path: |
            sj-${{ matrix.name }}.tar.gz
            dist/*.whl
          if-no-files-found: error
