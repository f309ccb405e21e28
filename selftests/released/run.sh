#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# Builds each release's module, plugin and collector from git's history, and runs mixed.sh in the VM.
set -euo pipefail

headers=$(selftests/vm/kernel "${PWFQ_KERNEL:-6.1}")/build

for release in selftests/released/*/; do
	PWFQ_RELEASE=$(basename "$release")
	export PWFQ_RELEASE
	tree=${BUILD:-build}/released/$PWFQ_RELEASE
	if ! git cat-file -e "$(<"$release/commit")" 2>/dev/null; then
		[ -z "${CI:-}" ] || { echo "not ok - release $PWFQ_RELEASE is not in git's history"; exit 1; }
		echo "ok - mixed with $PWFQ_RELEASE # SKIP it needs a clone with the whole history"
		continue
	fi
	mkdir -p "$tree"
	git archive "$(<"$release/commit")" | tar -x -C "$tree"
	env -u MAKEFLAGS -u MAKELEVEL make -s -C "$tree" BUILD=build KDIR="$headers" router module >&2
	selftests/vm/run selftests/released/mixed.sh
done
