#!/bin/sh
# A C compiler that refuses -fopenmp, as Apple's does. The tests build with it.
for argument; do
  [ "$argument" != -fopenmp ] || { echo "cc: unsupported option '-fopenmp'" >&2; exit 1; }
done
exec cc "$@"
