# SPDX-License-Identifier: GPL-2.0-or-later

.PHONY: bench-hurst
bench-hurst: $(BUILD)/benches/model/describe/hurst_bench ## the Hurst estimate's error on known traffic
	@$<
