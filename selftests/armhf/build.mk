# SPDX-License-Identifier: GPL-2.0-or-later

.PHONY: selftest-tools test-armhf test-cross
selftest-tools: $(addprefix $(BUILD)/selftests/,counters requests ring traffic)

test-cross: test-armhf
test-armhf: ## run the qdisc's suite and the collector on 32-bit ARM, and build against musl
	+@$(call prepare,test cross,all)
	@BUILD=$(BUILD) scripts/test.sh selftests/armhf/run.sh
