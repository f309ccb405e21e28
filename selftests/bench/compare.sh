#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# compare.sh KERNEL: runs latency.sh in the VM, and makes the manual's tables and plot of its notes.
set -uo pipefail

out=${BUILD:-build}/logs/latency
mkdir -p "${out%/*}"
selftests/vm/run --kernel "$1" --timeout 7200 selftests/bench/latency.sh | tee "$out.tap"
status=$?
awk -f selftests/bench/rows.awk -f selftests/bench/table.awk "$out.tap" | tee "$out.md"
awk -f selftests/bench/rows.awk -f selftests/bench/plot.awk "$out.tap" >"$out.svg"
echo "The tables are in $out.md, and the plot is $out.svg."
exit $status
