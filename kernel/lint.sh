#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# The kernel's own checks of the module: W=1 and sparse on each kernel, and checkpatch's errors.
#
# Usage: lint.sh [KERNEL..]    as for selftests/vm/kernel; the default is 6.1 and 6.12
set -euo pipefail
cd "$(dirname "$0")/.."

SOURCE=/usr/src/linux-source-6.12.tar.xz
checkpatch=${XDG_CACHE_HOME:-$HOME/.cache}/pwfq/checkpatch/checkpatch.pl

# Debian ships checkpatch only inside the kernel's source, so it is taken out once and kept.
unpack_checkpatch()
{
	[ ! -s "$checkpatch" ] || return 0
	if [ ! -r "$SOURCE" ]; then
		echo "kernel/lint.sh: checkpatch is in $SOURCE: apt-get install linux-source-6.12" >&2
		return 1
	fi
	mkdir -p "${checkpatch%/*}"
	touch "${checkpatch%/*}"/{spelling.txt,const_structs.checkpatch} # for warnings alone
	tar -I 'xz -T0' -xOf "$SOURCE" --occurrence linux-source-6.12/scripts/checkpatch.pl \
		>"$checkpatch.$$"
	mv "$checkpatch.$$" "$checkpatch"
}

# Its warnings are advice, and where they concern layout, clang-format has the last word.
check_style()
{
	local report

	unpack_checkpatch || return
	report=$(perl "$checkpatch" --no-tree --terse --no-summary --file kernel/*.[ch] \
		kernel/core/*.h kernel/uapi/*.h) || [ -n "$report" ] || return
	! grep ': ERROR:' <<<"$report"
}

# What sparse says of the kernel's own headers is not ours to mend.
check_build()
{
	local build=${BUILD:-build}/lint output

	rm -rf "$build"
	if ! output=$(BUILD=$build KVER=$1 kernel/build.sh -s W=1 C=1 KCFLAGS=-Werror 2>&1) ||
		grep -qE "^($(realpath "$build")|kernel)/.*: (warning|error)" <<<"$output"; then
		echo "kernel/lint.sh: on Linux $1:"$'\n'"$output" >&2
		return 1
	fi
}

[ $# != 0 ] || set -- 6.1 6.12
status=0
check_style &
for kernel; do
	check_build "$kernel" || status=1
done
wait $! || status=1
exit $status
