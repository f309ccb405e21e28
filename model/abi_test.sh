#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# A program compiled against an earlier libpwfq.so.2 still works.
# shellcheck disable=SC2317 # check() calls the functions
# shellcheck source=scripts/tap.sh
. scripts/tap.sh

# keeps HEADER: no recorded fact has gone.
keeps()
{
	! grep -vxFf <(model/abi.sh "$1") model/libpwfq.abi | sed 's/^/changed: /' | grep .
}

is_recorded()
{
	! model/abi.sh | grep -vxFf model/libpwfq.abi | sed 's/^/run make abi for: /' | grep .
}

# edited SED_SCRIPT: the name of a copy of the header, with that change to result.h
edited()
{
	cp -r model/include "$tmp"
	sed -i "$1" "$tmp/include/pwfq/result.h"
	echo "$tmp/include/pwfq.h"
}

breaks()
{
	! keeps "$1"
}

debian_knows_each_version()
{
	diff <(grep -o '^PWFQ_[0-9.]*' model/libpwfq.map) \
		<(grep -oP '\(symver\)\KPWFQ_[0-9.]*' debian/libpwfq2.symbols)
}

check "no layout, constant or function has changed" keeps model/include/pwfq.h
check "and each new one is recorded" is_recorded
check "a member that moves the others is noticed" \
	breaks "$(edited 's/^\tsize_t n_tail;/& double more;/')"
check "a member within the room moves nothing" \
	keeps "$(edited '/^\t\t};$/s/^/double more;/')"
check "Debian's symbols file has each version of the symbols" debian_knows_each_version
finish
