# SPDX-License-Identifier: GPL-2.0-or-later

PAGE := $(sort $(wildcard $(addprefix userspace/daemon/web/page/*.,html css js svg)))
ASSETS := $(BUILD)/generated/daemon/web/assets.h

$(ASSETS): userspace/daemon/web/embed.sh $(PAGE)
	@mkdir -p $(@D)
	$(call quiet,GEN)$^ >$@

generated $(foreach variant,obj asan fuzz,$(call objects,$(variant),userspace/daemon/web/site.c)): $(ASSETS)

$(BUILD)/tests/userspace/daemon/web/study_test: LIBS += -Wl,--wrap=pwfq_predict,--wrap=clock_ns

.PHONY: bench-web
bench: bench-web
bench-web: $(BUILD)/benches/userspace/daemon/web/clients_bench $(BUILD)/bin/pwfqd ## measure collection of 200 qdiscs under 50 web clients
	@$^

.PHONY: bench-week
bench: bench-week
bench-week: $(BUILD)/benches/userspace/daemon/web/week_bench ## hold a plan from four simulated days to the next three
	@$^

.PHONY: bench-history
bench: bench-history
bench-history: $(BUILD)/benches/userspace/daemon/web/history_bench ## the history's size, writes and query times over a simulated year
	@$^

.PHONY: screenshot
screenshot: $(BUILD)/bin/pwfqd ## retake the dashboard's pictures in docs/
	@scripts/packages.sh screenshot
	@BUILD=$(BUILD) userspace/daemon/web/offline.sh node userspace/daemon/web/screenshot.js
