# SPDX-License-Identifier: GPL-2.0-or-later

FITTED_BENCHES := $(BUILD)/benches/model/solve/fitted
FITTED_TRACES = $(addprefix PWFQ_TRACES=,$(or $(PWFQ_TRACES),$(wildcard ../shared/traces)))

.PHONY: bench-accuracy bench-fitted
bench-accuracy: $(FITTED_BENCHES)/accuracy_bench ## predictions against replays; SUITES picks some
	@$(FITTED_TRACES) $< $(SUITES)

bench: bench-fitted
bench-fitted: $(FITTED_BENCHES)/speed_bench ## the time to fit and solve, by packets and classes
	@$(FITTED_TRACES) $<
