#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# The check of layers notices what it is there for, in a tree of two folders.
# shellcheck disable=SC2317 # check() calls the functions
# shellcheck source=scripts/tap.sh
. scripts/tap.sh

mkdir -p "$tmp"/{docs/contributing,kernel,tc-plugin,userspace,model/{low,high,other}}
# shellcheck disable=SC2016 # Markdown's backquotes
printf '%s\n' '## Layers' '| `model/low/` | a |' '| `model/high/` | b |' \
	>"$tmp/docs/contributing/architecture.md"
echo '#include "low/a.h"' >"$tmp/model/high/b.h"
echo >"$tmp/model/low/a.h"

# objects_to PATTERN FILE TEXT
objects_to()
{
	local found

	echo "$3" >"$tmp/$2"
	found=$(scripts/layers.sh "$tmp") && return 1
	rm "$tmp/$2"
	grep -- "$1" <<<"$found"
}

check "a folder may include from one above" scripts/layers.sh "$tmp"
check "but not from one below" objects_to 'low/a.c:1: .* from model/high' model/low/a.c \
	'#include "high/b.h"'
check "a folder needs a row" objects_to 'model/other has no row' model/other/c.c ''
finish
