#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# Holds the tree to the architecture page: each folder of C has a row in the tables under "Layers",
# and includes only from itself and from the rows above. Tests and benchmarks may reach further.
#
# Usage: layers.sh [TREE]
set -euo pipefail
cd "${1:-$(dirname "$0")/..}"

PAGE=docs/contributing/architecture.md

# shellcheck disable=SC2016 # Markdown's backquotes
layers=$(sed -n '/^## Layers/,/^## /s/^| `\([^`]*\)\/` .*/\1/p' $PAGE)
status=0

for folder in $layers; do
	[ -d "$folder" ] || { echo "$PAGE: there is no folder $folder"; status=1; }
done

# An include is found beside its file, or else from the top of a part.
# shellcheck disable=SC2016 # for awk
find kernel tc-plugin model userspace -name '*.[ch]' | grep -vE '_(test|bench|fuzz)\.c$|/testing[^/]*$' |
	sort | xargs awk -v layers="$layers" -v page=$PAGE '
	function folder_of(path) { sub("/[^/]*$", "", path); return path }
	function fault(text) { print FILENAME ":" FNR ": " text; failed = 1 }
	BEGIN {
		for (n = split(layers, listed); n; n--)
			rank[listed[n]] = n
		for (i = 1; i < ARGC; i++)
			exists[ARGV[i]]
		split(". kernel model userspace", roots)
	}
	FNR == 1 && !((here = roots[1] = folder_of(FILENAME)) in rank) && !told[here]++ {
		fault(here " has no row in " page)
	}
	/^#include "/ && here in rank {
		split($0, part, "\"")
		for (i = 1; i <= 4 && !((roots[i] "/" part[2]) in exists); i++)
			;
		there = folder_of(roots[i] "/" part[2])
		if (i <= 4 && there in rank && rank[there] > rank[here])
			fault(here " may not include from " there ", which " page " lists after it")
	}
	END { exit failed }' || status=1
exit $status
