# SPDX-License-Identifier: GPL-2.0-or-later

$(BUILD)/selftests/flows: $(call objects,obj,selftests/tcp/flows.c)
	@mkdir -p $(@D)
	$(call quiet,LD)$(CC) $(LINK) -lm

selftest-programs: $(BUILD)/selftests/flows
