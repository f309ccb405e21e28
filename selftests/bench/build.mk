# SPDX-License-Identifier: GPL-2.0-or-later

BENCH_KERNEL ?= 6.1

.PHONY: bench-qdisc
bench: bench-qdisc
bench-qdisc: ## count instructions a packet beside Linux's own qdiscs [BENCH_KERNEL=6.12]
	@scripts/packages.sh build vm
	@$(MAKE) --no-print-directory plugin $(BUILD)/bin/pwfq-collect
	@BUILD=$(BUILD) selftests/vm/run --kernel $(BENCH_KERNEL) selftests/bench/qdisc.sh
