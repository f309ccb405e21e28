# SPDX-License-Identifier: GPL-2.0-or-later
# shellcheck shell=bash disable=SC2034 # the scripts use the variables
# What the scripts that run on the module share.

# shellcheck source=selftests/lib.sh
. "${BASH_SOURCE[0]%/*}/../lib.sh"

here=$top/selftests/live

# The classes of poisson.ini
PRIORITIES=(prio 0 1 2 limits 12 12 12 dscp 1:1 2:2 3:3)

add()
{
	tc qdisc add dev out0 root handle 1: pwfq "$@"
}

class_has_sent()
{
	[[ $(tc -s class show dev out0 classid "$1") =~ Sent\ [1-9] ]]
}

# offer SCENARIO [OPTION..]: sends its traffic until the test ends, and returns once that flows.
offer()
{
	sender pwfq send "$@" --to "$RECEIVER" --duration 1h >/dev/null &
	eventually class_has_sent 1:2
}
