# SPDX-License-Identifier: GPL-2.0-or-later

.PHONY: bench-learn
bench: bench-learn
bench-learn: $(BUILD)/benches/model/learn/learn_bench ## time the learning of senders
	@$<
