#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# Two cases of make test-tcp, in short: CUBIC on a link that slows, and Reno under sqm.
set -euo pipefail

folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
PWFQ_WARM_S=8 PWFQ_WINDOW_S=20 selftests/tcp/run.sh "$folder" 21 7
selftests/tcp/judge.py --method default --method true-simulation "$folder"/*/
