# SPDX-License-Identifier: GPL-2.0-or-later

BENCH_KERNEL ?= 6.1

.PHONY: bench-qdisc bench-latency
bench: bench-qdisc
bench-qdisc: ## count instructions a packet beside Linux's own qdiscs [BENCH_KERNEL=6.12]
	@scripts/packages.sh build vm
	@$(MAKE) --no-print-directory plugin $(BUILD)/bin/pwfq-collect $(BUILD)/selftests/ring
	@BUILD=$(BUILD) selftests/bench/released.sh $(BENCH_KERNEL)
	@BUILD=$(BUILD) selftests/vm/run --kernel $(BENCH_KERNEL) --timeout 3600 \
		selftests/bench/qdisc.sh

bench-latency: ## compare sqm with cake and htb over fq_codel under load [BENCH_KERNEL=6.12]
	@scripts/packages.sh build vm
	@$(MAKE) --no-print-directory plugin $(SELFTEST_TOOLS)
	@BUILD=$(BUILD) selftests/bench/compare.sh $(BENCH_KERNEL)
