# SPDX-License-Identifier: GPL-2.0-or-later
# shellcheck shell=bash
# Sourced by the *_test.sh scripts, which run from the top of the tree: TAP output, a scratch
# folder in $tmp, and the built programs on PATH.

PATH=$(realpath "${BUILD:-build}")/bin:$PATH
tmp=$(mktemp -d)
trap 'rm -rf "$tmp"' EXIT
tap_count=0 tap_failed=0

# check DESCRIPTION COMMAND..: passes if the command succeeds. Its output shows only on failure.
check()
{
	local description=$1

	shift
	tap_count=$((tap_count + 1))
	if "$@" >"$tmp/tap.out" 2>&1; then
		echo "ok $tap_count $description"
	else
		echo "not ok $tap_count $description"
		sed 's/^/# /' "$tmp/tap.out"
		tap_failed=1
	fi
}

# skip DESCRIPTION REASON
skip()
{
	tap_count=$((tap_count + 1))
	echo "ok $tap_count $1 # SKIP $2"
}

# refuses PATTERN COMMAND..: succeeds if the command fails with PATTERN on standard error.
refuses()
{
	local pattern=$1

	shift
	"$@" 2>"$tmp/tap.err" && return 1
	cat "$tmp/tap.err"
	grep -qE -- "$pattern" "$tmp/tap.err"
}

# holds FILTER COMMAND..: succeeds if the command does, and the jq FILTER is true of its output.
# The filter may use near(EXPECTED; RELATIVE_TOLERANCE).
holds()
{
	local filter=$1

	shift
	"$@" >"$tmp/tap.json" || return
	cat "$tmp/tap.json"
	jq -en "def near(x; tol): (. / x - 1 | fabs) <= tol; input | $filter" "$tmp/tap.json"
}

finish()
{
	echo "1..$tap_count"
	exit "$tap_failed"
}
