#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# Runs test programs from the top of the tree and ends with one line of totals.
#
# Usage: test.sh PROGRAM..
#
# A program prints TAP. One that exits non-zero, or reports nothing, counts as a failure.
# A fuzzer starts from the folder NAME.seeds beside its source, and runs a fixed number of seeded
# inputs, or for FUZZ_SECONDS if that is set.
set -u
cd "$(dirname "$0")/.." || exit

export BUILD=${BUILD:-build} CMOCKA_MESSAGE_OUTPUT=TAP
logs=$BUILD/logs
passed=0 failed=0 skipped=0

run_fuzzer()
{
	local source=${1#"$BUILD"/fuzzers/} corpus=$1.corpus length=(-runs=20000 -seed=1)
	local seeds=()

	[ -d "$source.seeds" ] && seeds=("$source.seeds")
	if [ -n "${FUZZ_SECONDS:-}" ]; then
		length=(-max_total_time="$FUZZ_SECONDS")
	else
		rm -rf "$corpus"
	fi
	mkdir -p "$corpus"
	"$1" "${length[@]}" -artifact_prefix="$1." "$corpus" "${seeds[@]}" && echo "ok 1 $source"
}

log_of()
{
	local name=${1#"$BUILD"/}

	echo "$logs/${name//\//-}.log"
}

run()
{
	local log status

	log=$(log_of "$1")
	case $1 in
	*_fuzz) run_fuzzer "$1" ;;
	*) "$1" ;;
	esac >"$log" 2>&1 </dev/null
	status=$?
	# cmocka reports a skipped test as "not ok", which TAP takes for a failure.
	sed -i -E 's/^not (ok .*# *SKIP)/\1/' "$log"
	if ! grep -aq '^not ok' "$log"; then
		[ "$status" = 0 ] || echo "not ok - exit status $status" >>"$log"
		grep -aqE '^(not )?ok' "$log" || echo "not ok - no result" >>"$log"
	fi
	if grep -aq '^not ok' "$log"; then
		echo "FAIL $1 ($log)"
		grep -a '^not ok' "$log" | head -n 20 | sed 's/^/     /'
		tail -n 40 "$log" | sed 's/^/     | /'
	else
		echo "pass $1"
		grep -ai '^ok.*# *SKIP' "$log" | sed 's/^/     /'
	fi
}

count()
{
	local log skips

	log=$(log_of "$1")
	skips=$(grep -aci '^ok.*# *SKIP' "$log")
	skipped=$((skipped + skips))
	passed=$((passed + $(grep -ac '^ok' "$log") - skips))
	failed=$((failed + $(grep -ac '^not ok' "$log")))
}

mkdir -p "$logs"
for program; do
	if [[ $program = selftests/run.sh ]]; then
		wait # the VMs use every core themselves
		echo "run  $program (a few minutes; follow $(log_of "$program"))"
	fi
	while [ "$(jobs -rp | wc -l)" -ge "$(nproc)" ]; do
		wait -n
	done
	run "$program" &
done
wait
for program; do
	count "$program"
done

[ "$skipped" = 0 ] || echo "$skipped skipped"
echo "$passed passed, $failed failed" | tee "$logs/totals"
[ "$failed" = 0 ]
