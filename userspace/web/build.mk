# SPDX-License-Identifier: GPL-2.0-or-later

PAGE := $(sort $(wildcard $(addprefix userspace/web/page/*.,html css js svg)))
ASSETS := $(BUILD)/generated/web/assets.h

$(ASSETS): userspace/web/embed.sh $(PAGE)
	@mkdir -p $(@D)
	$(call quiet,GEN)$^ >$@

generated $(foreach variant,obj asan fuzz,$(call objects,$(variant),userspace/web/site.c)): $(ASSETS)
