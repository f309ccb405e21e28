#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# Runs the module's tests that need real traces, in the VM.
PWFQ_TRACES=$(realpath "$PWFQ_TRACES") exec selftests/vm/run selftests/timing/replay.sh \
	real_traces_match_the_simulation real_traces_match_it_under_sqm
