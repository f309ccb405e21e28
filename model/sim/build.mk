# SPDX-License-Identifier: GPL-2.0-or-later

.PHONY: bench-sim
bench: bench-sim
bench-sim: $(BUILD)/benches/model/sim/sim_bench ## the simulator's speed and memory
	@$<
