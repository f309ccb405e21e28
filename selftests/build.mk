# SPDX-License-Identifier: GPL-2.0-or-later

SELFTEST_TOOLS := $(addprefix $(BUILD)/selftests/,counters requests ring traffic uploads)

$(SELFTEST_TOOLS): $(BUILD)/selftests/%: $(call objects,obj,$(addprefix selftests/tools/, \
		%.c netlink.c frame.c))
	@mkdir -p $(@D)
	$(call quiet,LD)$(CC) $(LINK) $(MNL_LIBS)

.PHONY: selftest-programs test-kernel test-replay test-debug demo
selftest-programs: all $(SELFTEST_TOOLS)
test-programs: selftest-programs

# $(call prepare,GROUP..,TARGET): nothing can be built before its packages are there.
prepare = scripts/packages.sh build vm $1 && $(MAKE) --no-print-directory -j$(shell nproc) $2

demo: ## show a router in a VM beside its model [TRACE=file] [DURATION=1min] [LISTEN=address]
	+@$(call prepare,,all $(BUILD)/selftests/flows)
	@BUILD=$(BUILD) selftests/demo/demo.sh

test-kernel: ## run the module's tests on Linux 6.1 and 6.12 [KERNELS=names]
	+@$(call prepare,test,selftest-programs)
	@BUILD=$(BUILD) selftests/run.sh $(KERNELS:%=--kernel %) qdisc timing stress

test-replay: ## compare the module with the simulator on 85 s of each trace
	+@$(call prepare,test,selftest-programs)
	@BUILD=$(BUILD) PWFQ_REPLAY_SECONDS=85 selftests/vm/run selftests/timing/replay.sh

test-debug: ## run the module's tests and a long stress under KASAN, UBSAN, lockdep and kmemleak
	+@$(call prepare,test debug,selftest-programs)
	@selftests/vm/kernel debug >/dev/null
	@BUILD=$(BUILD) PWFQ_STRESS_OPERATIONS=10000 selftests/run.sh --kernel debug \
		stress qdisc timing debug
