#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# released.sh KERNEL: builds the module of release 1.0.0 from git's history, for qdisc.sh.
set -euo pipefail

commit=$(<selftests/released/1.0.0/commit)
tree=${BUILD:-build}/released/1.0.0
if ! git cat-file -e "$commit" 2>/dev/null; then
	echo "The comparison with release 1.0.0 is left out: it needs a clone with the whole history."
	exit
fi
mkdir -p "$tree"
git archive "$commit" | tar -x -C "$tree"
env -u MAKEFLAGS -u MAKELEVEL make -s -C "$tree" BUILD=build \
	KDIR="$(selftests/vm/kernel "$1")/build" module >/dev/null
