# SPDX-License-Identifier: GPL-2.0-or-later

FITTED_BENCHES := $(BUILD)/benches/model/solve/fitted

.PHONY: bench-accuracy bench-fitted
bench-accuracy: $(FITTED_BENCHES)/accuracy_bench ## predictions against replays; SUITES picks some
	@$< $(SUITES)

bench: bench-fitted
bench-fitted: $(FITTED_BENCHES)/speed_bench ## the time to fit and solve, by packets and classes
	@$<

.PHONY: refit-constants
refit-constants: $(FITTED_BENCHES)/refit_bench ## fit the fitted solver's empirical constants anew; needs PWFQ_TRACES
	$< >$(BUILD)/constants.c
	mv $(BUILD)/constants.c model/solve/fitted/constants.c
	clang-format -i model/solve/fitted/constants.c
