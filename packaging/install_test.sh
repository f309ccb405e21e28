#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# make install and make uninstall, in a staging folder.
# shellcheck disable=SC2317 # check() calls the functions

# shellcheck source=scripts/tap.sh
. scripts/tap.sh

stage=$tmp/stage
prefix=$stage/opt/pwfq

staged()
{
	env -u MAKEFLAGS make -s "$1" BUILD="${BUILD:-build}" DESTDIR="$stage" PREFIX=/opt/pwfq
}

links()
{
	local flags

	flags=$(PKG_CONFIG_PATH=$prefix/lib/pkgconfig PKG_CONFIG_SYSROOT_DIR=$stage \
		pkg-config --cflags --libs pwfq) || return
	# shellcheck disable=SC2086 # a list of flags
	cc -std=c11 -Wall -Wextra -Wpedantic -Werror packaging/deb-test/client.c $flags -o "$tmp/client" &&
		LD_LIBRARY_PATH=$prefix/lib "$tmp/client" | grep -x '1.000 ms'
}

exports_what_it_declares()
{
	nm -D --defined-only -j "$prefix/lib/libpwfq.so" | sed -n 's/@@.*//p' | grep ^pwfq_ \
		>"$tmp/exported" &&
		cc -E -P "$prefix/include/pwfq.h" | grep -oP '\bpwfq_\w+(?=\((?!\*))' | sort -u |
		diff - <(sort "$tmp/exported")
}

plugin_is_where_tc_looks()
{
	local path

	path=$(env -u TC_LIB_DIR LD_DEBUG=files PATH="$PATH:/usr/sbin:/sbin" tc qdisc add pwfq help 2>&1 |
		grep -om 1 '/[^ ]*q_pwfq.so')
	[ -f "$stage$path" ]
}

manuals_are_clean()
{
	local page

	for page in docs/man/*; do
		page=$prefix/share/man/man${page##*.}/${page##*/}
		! groff -t -man -ww -z "$page" 2>&1 | grep . || return
	done
}

# completes EXPECTED WORD..
completes()
{
	COMP_WORDS=("${@:2}") COMP_CWORD=$(($# - 2))
	_pwfq "$2" "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"
	echo "${COMPREPLY[*]}" | grep -x -- "$1"
}

is_empty()
{
	! find "$stage" -not -type d | grep .
}

check "install" staged install
check "a program links through pkg-config" links
check "the library exports just what its header declares" exports_what_it_declares
check "the plugin is where tc looks" plugin_is_where_tc_looks
check "the manuals format cleanly" manuals_are_clean
# shellcheck source=packaging/completion.bash
. "$prefix/share/bash-completion/completions/pwfqd"
check "commands complete" completes 'predict plan' pwfq p
check "options complete" completes --find pwfq plan --fin
check "the daemon's too" completes --input pwfqd --inp
check "uninstall" staged uninstall
check "leaves no file" is_empty

finish
