#!/bin/sh
# Wraps rustc, and gives the crates that decode input the coverage that libFuzzer steers by.
case "$CARGO_PKG_NAME" in
sj-core | sj-exec | sj-filter | sj-fuzz | sj-plot | "") exec "$@" ;;
esac
exec "$@" -Cpasses=sancov-module \
    -Cllvm-args=-sanitizer-coverage-level=3 \
    -Cllvm-args=-sanitizer-coverage-inline-8bit-counters \
    -Cllvm-args=-sanitizer-coverage-pc-table \
    -Cllvm-args=-sanitizer-coverage-trace-compares
