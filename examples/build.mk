# SPDX-License-Identifier: GPL-2.0-or-later

.PHONY: papers
papers: $(BUILD)/bin/pwfq ## print the papers' figures beside ours, and redraw their curves
	@scripts/packages.sh papers
	@PWFQ=$< examples/papers/compare.sh $(BUILD)/papers
