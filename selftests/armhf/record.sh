#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# Records one burst with each build of the collector, for run.sh to read on another architecture.

# shellcheck source=selftests/qdisc.sh
. "${0%/*}/../qdisc.sh"

# record BUILD
record()
{
	add rate 1mbit limits 200
	"$1/bin/pwfq-collect" out0 --period 500ms --duration 4s -o "$tmp/burst.rec" &
	eventually test -s "$tmp/burst.rec"
	offer class=1,count=100,size=1000
	saw 1.received=100
	wait $!
	mv "$tmp/burst.rec" "$1"
}

test_with_glibc()
{
	record "$BUILD"
}

test_with_musl()
{
	LD_LIBRARY_PATH=/usr/lib/arm-linux-gnueabihf record "$PWFQ_MUSL"
}

run_tests "$@"
