# SPDX-License-Identifier: GPL-2.0-or-later

.PHONY: test-newest
test-newest: ## run the module's tests on the newest kernel of Debian's backports
	+@$(call prepare,test newest,selftest-programs)
	@BUILD=$(BUILD) selftests/run.sh --kernel newest qdisc timing stress
