#!/bin/sh
# Numba will not even read a cache that it cannot write, and the image may be mounted read-only.
set -eu

mkdir -p "$NUMBA_CACHE_DIR"
cp -R "$(dirname "$0")/kernels/." "$NUMBA_CACHE_DIR"
exec "$@"
