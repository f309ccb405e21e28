#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# What each release stored still opens, and what it offered to programs is still there.
# shellcheck disable=SC2317 # check() calls the functions
# shellcheck source=scripts/tap.sh
. scripts/tap.sh

# items FILE: each line of "subject: item item" becomes a line for each item.
items()
{
	awk -F ': ?' '{ print $1; n = split($2, item, " "); while (n) print $1 ": " item[n--] }' "$1" |
		sort -u
}

offers_all_of()
{
	! comm -23 <(items "$1/interface.txt") <(items "$tmp/interface.txt") | sed 's/^/gone: /' | grep .
}

answers_as()
{
	! jq -r --slurpfile now "$tmp/answers.json" '
		paths(scalars) as $path | getpath($path) as $was | ($now[0] | getpath($path)) as $is
		| select($is != $was and ([$is, $was | numbers] | length < 2 or
					  ($is - $was | fabs) > 1e-6 * ($was | fabs)))
		| "\($path) was \($was) and is \($is)"' "$1/answers.json" 2>&1 | grep .
}

for release in selftests/released/*/; do
	name=$(basename "$release")
	check "the files, routes and library client of $name work" \
		selftests/released/observe.sh . "${BUILD:-build}" "$release" "$tmp"
	check "its options, JSON keys and metrics are all there" offers_all_of "$release"
	check "its files give the same figures" answers_as "$release"
	check "its client prints the same" diff "$release/client.txt" "$tmp/client.txt"
done
finish
