#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# How the runner counts what test programs print.
# shellcheck disable=SC2317 # check() calls the functions
# shellcheck source=scripts/tap.sh
. scripts/tap.sh

# counts TOTALS SHELL_CODE
counts()
{
	printf '#!/bin/sh\n%s\n' "$2" | install /dev/stdin "$tmp/program"
	BUILD=$tmp scripts/test.sh "$tmp/program" >/dev/null
	grep -x "$1" "$tmp/logs/totals"
}

check "cmocka's way to skip is no failure" counts '1 passed, 0 failed' \
	'echo ok 1 - a; echo "not ok 2 # SKIP b"'
check "a failure is one" counts '1 passed, 1 failed' 'echo ok 1 - a; echo not ok 2 - b'
check "so is a crash after a pass" counts '1 passed, 1 failed' 'echo ok 1 - a; exit 3'
check "and silence" counts '0 passed, 1 failed' :
finish
