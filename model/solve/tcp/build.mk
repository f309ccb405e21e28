# SPDX-License-Identifier: GPL-2.0-or-later
# TCP_CASES names folders that selftests/tcp/run.sh has recorded. PWFQ_CACHE keeps the simulations.

TCP_BENCHES := $(BUILD)/benches/model/solve/tcp

.PHONY: bench-tcp-model refit-tcp
bench-tcp-model: $(TCP_BENCHES)/accuracy_bench ## the TCP solver against simulations, on unseen seeds
	@$< $(TCP_CASES)

refit-tcp: $(TCP_BENCHES)/refit_bench ## fit the TCP solver's constants and error bands anew
	$< model/solve/tcp/constants.c $(TCP_CASES)
