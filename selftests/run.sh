#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# Runs the tests of the module, a VM to each core, and prints their results as one TAP stream.
set -u
cd "$(dirname "$0")/.." || exit

usage()
{
	cat <<-END
	Usage: selftests/run.sh [--kernel NAME].. [SUITE..]
	       selftests/run.sh --here [SUITE..]

	  --kernel NAME  a kernel of selftests/vm/run (default: 6.1 and 6.12)
	  --here         no VM: load the module into this machine's kernel; needs root

	  qdisc   classification, buffers, trees, netlink, tc, the manual's recipes
	  timing  rates, shares and waits, and traces against pwfq simulate
	  stress  random operations under traffic, on two CPUs
	  live    pwfqd against the module
	  demo    make demo, briefly; always in a VM
	  debug   failed allocations, and cases under tdc.py; needs --kernel debug

	The default is all but debug.
	END
}

export BUILD=${BUILD:-build}
[ -z "${PWFQ_TRACES:-}" ] || PWFQ_TRACES=$(realpath -m "$PWFQ_TRACES")

kernels=() suites=()
declare -A names=() logs=() # of the jobs that are running, by process id
number=0 failed=0

die()
{
	echo "run.sh: $*" >&2
	exit 2
}

parse_options()
{
	while [ $# != 0 ]; do
		case $1 in
		--kernel) kernels+=("${2:?--kernel needs a name}"); shift ;;
		--here) export PWFQ_HOST=1 ;;
		-h | --help) usage; exit ;;
		qdisc | timing | stress | live | demo | debug) suites+=("$1") ;;
		*) die "'$1' is neither an option nor a suite; see --help" ;;
		esac
		shift
	done
	[ ${#kernels[@]} = 0 ] || [ -z "${PWFQ_HOST:-}" ] || die "--here takes no --kernel"
	[ ${#kernels[@]} != 0 ] || kernels=(6.1 6.12)
	[ ${#suites[@]} != 0 ] || suites=(live qdisc timing stress demo) # the longest first
}

# Waits for a job, and prints its results under new numbers. Its exit status counts too, as a
# kernel's warning or a test that never reported shows only there.
finish_job()
{
	local job status line passed=0 before=$failed

	wait -n -p job "${!names[@]}"
	status=$?
	while IFS= read -r line; do
		if [[ $line =~ ^(ok|not\ ok)(\ [0-9]+)?(\ -)?\ (.*) ]]; then
			echo "${BASH_REMATCH[1]} $((++number)) [${names[$job]}] ${BASH_REMATCH[4]}"
			if [[ $line = ok* ]]; then
				passed=$((passed + 1))
			else
				failed=$((failed + 1))
			fi
		elif [[ ! $line =~ ^(K?TAP\ version|1\.\.) ]]; then
			echo "# ${line#\# }"
		fi
	done <"${logs[$job]}"
	if [ "$failed" = "$before" ] && ((status != 0 || passed == 0)); then
		echo "not ok $((++number)) [${names[$job]}] exit status $status after $passed tests"
		failed=$((failed + 1))
	fi
	unset "names[$job]"
}

# start_job NAME COMMAND..
start_job()
{
	local log=$BUILD/logs/selftests-${1// /-}.tap

	[ ${#names[@]} -lt "$slots" ] || finish_job
	echo "# starting $1; follow $log"
	"${@:2}" >"$log" 2>&1 </dev/null &
	names[$!]=$1 logs[$!]=$log
}

# start_scripts SUITE KERNEL: all the scripts of a suite share one boot.
start_scripts()
{
	local scripts=() script vm=(selftests/vm/run --kernel "$2" --timeout 1800)

	for script in "selftests/$1"/*.sh; do
		[ ! -x "$script" ] || scripts+=("$script")
	done
	case $2/$1 in
	here/*) vm=() ;;
	debug/*)
		vm+=(--cpus 2 --memory 2048 --timeout 14400)
		scripts+=(selftests/checkers.sh)
		;;
	*/stress) vm+=(--cpus 2 --slub-debug) ;;
	esac
	# shellcheck disable=SC2016 # for the inner shell
	start_job "$1 $2" "${vm[@]}" \
		bash -c 'for script; do "$script" || status=$?; done; exit "${status:-0}"' - \
		"${scripts[@]}"
}

parse_options "$@"
slots=${PWFQ_JOBS:-$(nproc)}
if [ -n "${PWFQ_HOST:-}" ]; then
	kernels=(here) slots=1 # the tests unload the module
	make -s module KVER="$(uname -r)" >&2 || die "the module does not build for this kernel"
fi
mkdir -p "$BUILD/logs"
trap 'kill "${!names[@]}" 2>/dev/null; wait; exit 130' INT TERM HUP

echo "TAP version 13"
for suite in "${suites[@]}"; do
	case $suite in
	live) start_job live selftests/live/run.sh ;;
	demo) start_job demo selftests/demo/test.sh ;;
	*)
		for kernel in "${kernels[@]}"; do
			start_scripts "$suite" "$kernel"
		done
		;;
	esac
done
while [ ${#names[@]} != 0 ]; do
	finish_job
done
echo "1..$number"
((number > 0 && failed == 0))
