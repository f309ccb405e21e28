#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# Draws the case of each seed, and runs it on the module. A case that FOLDER already holds is kept.
#
# Usage: run.sh FOLDER SEED..
#
# PWFQ_WARM_S and PWFQ_WINDOW_S are the seconds that each phase settles, and is then recorded.
set -euo pipefail

here=$(dirname "$(realpath "$0")")
warm_s=${PWFQ_WARM_S:-12} window_s=${PWFQ_WINDOW_S:-40}
TAIL_S=3 # for the window's last flows to end
period_s=$((warm_s + window_s + TAIL_S))

if [ $# -lt 2 ]; then
	echo "usage: run.sh FOLDER SEED.." >&2
	exit 2
fi
mkdir -p "$1"
folder=$(realpath "$1") missing=()
for seed in "${@:2}"; do
	[ ! -e "$folder/$seed/achieved" ] || continue
	mkdir -p "$folder/$seed"
	awk -v case_seed="$seed" -v seed="$seed" -v folder="$folder/$seed" -v warm_s="$warm_s" \
		-v window_s="$window_s" -v period_s="$period_s" \
		-f "$here/../random.awk" -f "$here/case.awk"
	missing+=("$folder/$seed")
done
[ ${#missing[@]} = 0 ] || "$here/../vm/run" --timeout 0 --share "$folder" "$here/record.sh" \
	"$warm_s" "$window_s" "$period_s" "${missing[@]}"
