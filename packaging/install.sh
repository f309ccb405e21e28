#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# Installs or removes parts of pwfq, from one list of what goes where.
#
# Usage: install.sh install|uninstall PART..
# Folders follow DESTDIR and PREFIX, or LIBDIR, UNITDIR, SYSCONFDIR and TC_DIR where those are set.
set -euo pipefail
shopt -s nullglob
cd "$(dirname "$0")/.."

PATH=$PATH:/usr/sbin:/sbin
action=$1
version=$(<VERSION)
: "${BUILD:=build}" "${DESTDIR:=}" "${PREFIX:=/usr/local}"
: "${LIBDIR:=$PREFIX/lib}" "${UNITDIR:=$PREFIX/lib/systemd/system}" "${SYSCONFDIR:=/etc}"

# tc has one folder for plugins compiled in, whatever our PREFIX.
tc_folder()
{
	local tc

	tc=$(command -v tc) && grep -aoE '/[a-z0-9/_.-]*lib[a-z0-9/_.-]*/tc\b' "$tc" | sed -n 1p | grep . ||
		echo /usr/lib/tc
}

remove()
{
	[ -e "$DESTDIR$1" ] || [ -L "$DESTDIR$1" ] || return 0
	echo "  remove $DESTDIR$1"
	rm "$DESTDIR$1"
}

# put MODE SOURCE TARGET. A source named *.in has its @NAME@ filled in.
put()
{
	[ "$action" = install ] || { remove "$3"; return; }
	echo "  install $DESTDIR$3"
	if [[ $2 = *.in ]]; then
		sed "s|@PREFIX@|$PREFIX|; s|@LIBDIR@|$LIBDIR|; s|@VERSION@|$version|" "$2" |
			install -D -m "$1" /dev/stdin "$DESTDIR$3"
	else
		install -D -m "$1" "$2" "$DESTDIR$3"
	fi
}

put_link()
{
	[ "$action" = install ] || { remove "$2"; return; }
	ln -sf "$1" "$DESTDIR$2"
}

put_manuals()
{
	local page

	for page; do
		put 644 "docs/man/$page" "$PREFIX/share/man/man${page##*.}/$page"
	done
}

# Removes folders of our own, once they are empty.
prune()
{
	[ "$action" = install ] || [ ! -d "$DESTDIR$1" ] ||
		find "$DESTDIR$1" -depth -type d -empty -delete
}

# True when the running system itself is being changed, and has the given tool.
live()
{
	[ -z "$DESTDIR" ] && [ "$(id -u)" = 0 ] && command -v "$1" >/dev/null
}

part_plugin()
{
	put 644 "$BUILD/tc/q_pwfq.so" "${TC_DIR:-$(tc_folder)}/q_pwfq.so"
	put_manuals tc-pwfq.8
}

part_setup()
{
	local folder

	put 755 "$BUILD/bin/pwfq-setup" "$PREFIX/bin/pwfq-setup"
	put_manuals pwfq-setup.8
	put 644 packaging/pwfq@.service.in "$UNITDIR/pwfq@.service"
	for folder in network/if-{up,post-down}.d ppp/ip-{up,down}.d NetworkManager/dispatcher.d; do
		put 755 packaging/hook.sh.in "$SYSCONFDIR/$folder/pwfq"
	done
	[ "$action" != install ] || mkdir -p "$DESTDIR$SYSCONFDIR/pwfq"
	prune "$SYSCONFDIR/pwfq"
}

part_collect()
{
	put 755 "$BUILD/bin/pwfq-collect" "$PREFIX/bin/pwfq-collect"
	put_manuals pwfq-collect.8
}

part_tools()
{
	local file completions=$PREFIX/share/bash-completion/completions

	put 755 "$BUILD/bin/pwfq" "$PREFIX/bin/pwfq"
	put 755 "$BUILD/bin/pwfqd" "$PREFIX/bin/pwfqd"
	put_manuals pwfq.1 pwfq-scenario.5 pwfqd.8 pwfqd.conf.5
	put 644 packaging/pwfqd.service.in "$UNITDIR/pwfqd.service"
	put 644 packaging/completion.bash "$completions/pwfq"
	put_link pwfq "$completions/pwfqd"
	for file in examples/*.{ini,conf} examples/office/* userspace/daemon/pwfqd.conf \
		monitoring/{alerts.yml,*.json}; do
		put 644 "$file" "$PREFIX/share/doc/pwfq/examples/${file##*/}"
	done
	for file in docs/{,*/}*.{md,png,svg}; do
		put 644 "$file" "$PREFIX/share/doc/pwfq/${file#docs/}"
	done
	prune "$PREFIX/share/doc/pwfq"
}

part_library()
{
	put 644 "$BUILD/lib/libpwfq.so.2" "$LIBDIR/libpwfq.so.2.$version"
	put_link "libpwfq.so.2.$version" "$LIBDIR/libpwfq.so.2"
	! live ldconfig || ldconfig
}

part_headers()
{
	local file

	put 644 model/include/pwfq.h "$PREFIX/include/pwfq.h"
	for file in model/include/pwfq/*.h; do
		put 644 "$file" "$PREFIX/include/pwfq/${file##*/}"
	done
	put 644 kernel/uapi/pkt_sched_pwfq.h "$PREFIX/include/pkt_sched_pwfq.h"
	put 644 packaging/pwfq.pc.in "$LIBDIR/pkgconfig/pwfq.pc"
	put_link libpwfq.so.2 "$LIBDIR/libpwfq.so"
	prune "$PREFIX/include/pwfq"
}

# DKMS looks in /usr/src only; a prefix outside /usr gets a copy of the source to point it to.
part_dkms()
{
	local file source=/usr/src/pwfq-$version

	[[ $PREFIX/ = /usr/* ]] || source=$PREFIX/src/pwfq-$version
	if [ "$action" = uninstall ] && live dkms && dkms status "pwfq/$version" | grep .; then
		dkms remove --all "pwfq/$version"
	fi
	for file in Kbuild VERSION kernel/*.[ch] kernel/{core,uapi}/*.h; do
		[[ $file = */testing* ]] || put 644 "$file" "$source/$file"
	done
	put 644 packaging/dkms.conf.in "$source/dkms.conf"
	prune "$source"
	if [ "$action" = install ] && [ -z "$DESTDIR" ]; then
		[[ $source = /usr/src/* ]] && live dkms && dkms install --force "pwfq/$version" ||
			echo "DKMS did not build the module: run 'make install-module', or see 'pwfq doctor'."
	fi
}

part_module()
{
	local folder release

	if [ "$action" = install ]; then
		release=$(make -s module-release)
		put 644 "$BUILD/kernel/$release/sch_pwfq.ko" "/lib/modules/$release/extra/sch_pwfq.ko"
		! live depmod || depmod "$release"
		return
	fi
	for folder in "$DESTDIR"/lib/modules/*/; do
		release=$(basename "$folder")
		[ -e "$folder/extra/sch_pwfq.ko" ] || continue
		remove "/lib/modules/$release/extra/sch_pwfq.ko"
		! live depmod || depmod "$release"
	done
}

for part in "${@:2}"; do
	"part_$part"
done
