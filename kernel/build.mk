# SPDX-License-Identifier: GPL-2.0-or-later
# The module. It is not part of `all`, which needs no kernel headers.

.PHONY: module module-release
module: ## build the kernel module [KVER=release or series] [KDIR=kernel build folder]
	+@BUILD='$(BUILD)' KVER='$(KVER)' KDIR='$(KDIR)' kernel/build.sh

module-release: ## print the kernel release that `make module` builds for
	@KVER='$(KVER)' KDIR='$(KDIR)' kernel/build.sh --release
