# SPDX-License-Identifier: GPL-2.0-or-later

PLAN_BENCHES := $(BUILD)/benches/model/plan

.PHONY: bench-plans bench-period
bench-plans: $(PLAN_BENCHES)/plan_bench ## seeded plans against independent simulations; DRAW picks the seeds
	@$< $(DRAW)

bench-period: $(PLAN_BENCHES)/period_bench ## plans from the first days of a week, on the rest of it
	@$< $(DRAW)
