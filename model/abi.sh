#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# Prints all that a compiled program assumes of <pwfq.h>, a fact on each line: the offset of each
# member and the size of each struct on x86-64 and on 32-bit ARM, the value of each enumerator and
# macro, and the type of each function. model/libpwfq.abi keeps the facts, and abi_test.sh holds
# the header to them.
#
# Usage: abi.sh [HEADER]
set -euo pipefail

header=${1:-${0%/*}/include/pwfq.h}
clang=(clang -ffreestanding -x c "$header")

# layouts TARGET: members of anonymous unions and structs count as their parent's own.
layouts()
{
	"${clang[@]}" -target "$1" -fsyntax-only -Xclang -fdump-record-layouts-complete | awk '
		/^\*\*\*/ { record = ""; next }
		!(bar = index($0, "|")) { next }
		{ text = substr($0, bar + 2); match(text, /^ */); depth = RLENGTH; sub(/^ */, "", text) }
		record == "" { record = text; below = 0; next }
		record !~ /^struct pwfq_[a-z_]+$/ || (below && depth > below) { next }
		text ~ /^\[sizeof/ { split(text, size, /[=,]/); print record ": size\t" size[2]; next }
		{ below = 0 }
		text !~ /\(anonymous/ { below = depth; if (text !~ / room$/) print record ": " text "\t" $1 }'
}

declarations()
{
	"${clang[@]}" -fsyntax-only -Xclang -ast-dump=json | jq -r '.inner[]
		| select(.name // "" | startswith("pwfq_"))
		| if .kind == "FunctionDecl" then "\(.name): \(.type.qualType)"
		  elif .kind == "EnumDecl" then .name as $enum
			| foreach (.inner[] | select(.kind == "EnumConstantDecl")) as $item
				(-1; $item.inner[0].value // . + 1 | tonumber; "enum \($enum): \($item.name) \(.)")
		  else empty end'
}

paste <(layouts x86_64-linux-gnu) <(layouts armv7-linux-gnueabihf | cut -f 2) | tr '\t' ' '
declarations
"${clang[@]}" -E -dM | grep -E '^#define PWFQ_\w+ .'
