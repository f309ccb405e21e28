#!/bin/sh
# SPDX-License-Identifier: GPL-2.0-or-later
# Lists the targets that carry a "## description" in the given makefiles.
sed -n 's/^\([a-z][a-z0-9-]*\):.*## /\1\t/p' "$@" | sort |
	awk -F '\t' '{ printf "  make %-16s %s\n", $1, $2 }'
