# SPDX-License-Identifier: GPL-2.0-or-later

SELFTEST_TOOLS := $(addprefix $(BUILD)/selftests/,counters requests ring traffic)

$(SELFTEST_TOOLS): $(BUILD)/selftests/%: $(call objects,obj,$(addprefix selftests/tools/, \
		%.c netlink.c frame.c))
	@mkdir -p $(@D)
	$(call quiet,LD)$(CC) $(LINK) $(MNL_LIBS)

.PHONY: selftest-programs test-kernel test-kernel-long test-debug demo
selftest-programs: all $(SELFTEST_TOOLS)
test-programs: selftest-programs
