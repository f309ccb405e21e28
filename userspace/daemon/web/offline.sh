#!/bin/sh
# SPDX-License-Identifier: GPL-2.0-or-later
# Runs a command in a network namespace that has only loopback, so that a browser reaches nothing
# else whatever it tries. Where namespaces are forbidden, its own options must see to that.
#
# Usage: offline.sh COMMAND..
PATH=$PATH:/usr/sbin:/sbin
as_root=--map-root-user
[ "$(id -u)" != 0 ] || as_root=

if unshare --net $as_root ip link set lo up 2>/dev/null; then
	exec unshare --net $as_root sh -c 'ip link set lo up && exec "$@"' sh "$@"
fi
echo "# no network namespace is allowed here; running without one"
exec "$@"
