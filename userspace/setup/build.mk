# SPDX-License-Identifier: GPL-2.0-or-later

all router: $(BUILD)/bin/pwfq-setup

$(BUILD)/bin/pwfq-setup: userspace/setup/pwfq-setup.sh VERSION
	@mkdir -p $(@D)
	$(call quiet,GEN)sed 's/@VERSION@/$(VERSION)/' $< >$@ && chmod +x $@
