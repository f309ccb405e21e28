#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# Runs pwfq.json under the tdc.py of the running kernel's source, and prints its TAP.

# shellcheck source=selftests/lib.sh
. "${0%/*}/../lib.sh"

cases=$(realpath "${0%/*}/pwfq.json")
cd "/lib/modules/$(uname -r)/build/source/tools/testing/selftests/tc-testing" || exit
load_module && ip link add tdc0 up type dummy || exit

# tdc.py empties the environment of what it runs, and takes its settings from this module.
cat >"$tmp/tdc_config_local.py" <<END
ENVIR = {"PATH": "$PATH", "TC_LIB_DIR": "$TC_LIB_DIR"}
EXTRA_NAMES = {"TC": "$(command -v tc)", "TIMEOUT": 300}
END
PYTHONPATH=$tmp python3 -B tdc.py -d tdc0 -f "$cases" --outfile "$tmp/tap" >"$tmp/output" 2>&1
status=$?
cat "$tmp/tap" || cat "$tmp/output"
exit "$status"
