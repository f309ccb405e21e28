#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# Checks the given files, or else the whole tree and then runs each part's own lint.sh.
set -u
cd "$(dirname "$0")/.." || exit

export BUILD=${BUILD:-build}
status=0

tree()
{
	find .ci debian docs examples kernel model monitoring packaging scripts selftests \
		tc-plugin userspace -type f -not -path '*.seeds/*' -not -path '*/node_modules/*' | sort
}

# matching REGEX: those of the files whose path matches
matching()
{
	printf '%s\n' "${files[@]}" | grep -E "$1"
}

scripts()
{
	local file

	for file in "${files[@]}"; do
		if [[ $file = *.sh ]] || head -n 1 "$file" | grep -aqE '^#!.*\b(ba)?sh\b'; then
			echo "$file"
		fi
	done
}

# check XARGS_ARGUMENT..: runs a tool on the files named on standard input
check()
{
	xargs -r -P "$(nproc)" "$@" || status=1
}

# The module's own sources need the kernel's flags; kernel/lint.sh checks those. What a release left
# for the tests is data, and stays as it was.
tidy()
{
	local part flags

	make -s generated || status=1
	for part in kernel tc-plugin model userspace selftests; do
		read -ra flags < <(make -s "flags-for-$part")
		check -I {} clang-tidy --quiet {} -- -fno-caret-diagnostics "${flags[@]}" \
			< <(matching "^$part/.*\.c$" | grep -vE '^(kernel/[^/]*$|selftests/released/)')
	done
}

unlicensed()
{
	matching '\.([ch]|sh|py|js|mk|css)$' |
		xargs -r grep -L 'SPDX-License-Identifier: ' | sed 's/$/: no SPDX line/' | grep .
}

if [ $# -gt 0 ]; then
	files=("$@")
else
	mapfile -t files < <(tree)
fi

unlicensed && status=1
check clang-format --dry-run --Werror < <(matching '\.[ch]$')
check shellcheck -x -P SCRIPTDIR < <(scripts)
check -n 1 mypy --strict --no-error-summary --cache-dir "$BUILD/mypy" \
	< <(matching '\.py$' | grep -v '_test\.py$')
tidy
if [ $# = 0 ]; then
	scripts/layers.sh || status=1
	for part_lint in $(matching '/lint\.sh$' | grep -v '^scripts/'); do
		"$part_lint" || status=1
	done
fi
exit "$status"
