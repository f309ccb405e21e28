#!/bin/sh
# SPDX-License-Identifier: GPL-2.0-or-later
# Prints the C table through which pwfqd serves the page's files.
#
# Usage: embed.sh FILE..
set -eu

type_of()
{
	case $1 in
	*.html) echo 'text/html; charset=utf-8' ;;
	*.css) echo 'text/css; charset=utf-8' ;;
	*.js) echo 'text/javascript; charset=utf-8' ;;
	*.svg) echo 'image/svg+xml' ;;
	*) echo "embed.sh: $1 is of no known type" >&2 && exit 1 ;;
	esac
}

echo 'static const struct asset assets[] = {'
for file; do
	type=$(type_of "$file")
	echo "{ \"/${file##*/}\", \"$type\", (const unsigned char[]){"
	od -An -v -tu1 "$file" | sed 's/[0-9][0-9]*/&,/g'
	echo "}, $(wc -c <"$file") },"
done
echo '{ 0 } };'
