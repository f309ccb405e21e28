# SPDX-License-Identifier: GPL-2.0-or-later

.PHONY: bench-accuracy
bench-accuracy: $(BUILD)/benches/model/solve/fitted/accuracy_bench ## predictions against replays
	@$< $(SUITES)
