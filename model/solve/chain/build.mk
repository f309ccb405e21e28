# SPDX-License-Identifier: GPL-2.0-or-later

CHAIN_BENCH := $(BUILD)/benches/model/solve/chain/chain_bench
$(CHAIN_BENCH): TEST_LIBS += -lumfpack

.PHONY: bench-chain
bench: bench-chain
bench-chain: $(CHAIN_BENCH) ## time the exact chain beside UMFPACK, and at its largest
	$(CHAIN_BENCH) gps random

.PHONY: test-octave
test-octave: $(BUILD)/bin/pwfq ## check the exact solvers against Octave's queueing package
	@scripts/packages.sh octave
	octave-cli --quiet --norc --no-history model/reference/octave.m $<
