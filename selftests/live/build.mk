# SPDX-License-Identifier: GPL-2.0-or-later

.PHONY: test-live
test-live: ## test pwfqd's predictions and verdicts on the module, at length
	+@$(call prepare,test,all)
	@BUILD=$(BUILD) selftests/live/run.sh --long

.PHONY: test-plan
test-plan: ## miss a target on the module, apply the planned line, and meet it
	+@$(call prepare,test,all)
	@BUILD=$(BUILD) selftests/live/plan.sh
