#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# Tests pwfqd against the module in one boot of the VM, and prints TAP.
#
# Usage: run.sh [--long]
#
# With PWFQ_HOST set it uses this machine's kernel instead. The recordings stay in build/live,
# where judge.sh can read them again.
set -u
cd "$(dirname "$0")/../.." || exit

case $* in
'') recordings=(distant_download slow_parent) ;;
--long) recordings=() ;; # all
*) echo "Usage: $0 [--long]" >&2; exit 2 ;;
esac

PWFQ_RECORDINGS=$(realpath -m "${BUILD:-build}/live")
export PWFQ_RECORDINGS
rm -rf "$PWFQ_RECORDINGS"
mkdir -p "$PWFQ_RECORDINGS"

vm=(selftests/vm/run --timeout 3600 --share "$PWFQ_RECORDINGS")
[ -z "${PWFQ_HOST:-}" ] || vm=()

status=0
# shellcheck disable=SC2016 # for the inner shell
"${vm[@]}" bash -c 'selftests/live/watch.sh; status=$?; selftests/live/record.sh "$@" && exit $status' \
	- "${recordings[@]}" || status=1
selftests/live/judge.sh "$PWFQ_RECORDINGS" || status=1
exit "$status"
