# SPDX-License-Identifier: GPL-2.0-or-later
# Tests, fuzzers, benchmarks and linters. Each is found by its name, beside the code it is about.

PARTS := kernel tc-plugin model userspace
UNIT_TESTS := $(patsubst %.c,$(BUILD)/tests/%,$(call sources,$(PARTS),*_test.c))
SCRIPT_TESTS := $(call sources,$(PARTS) examples monitoring packaging scripts selftests/released,*_test.sh)
VM_TESTS := selftests/released/run.sh selftests/setup/run.sh selftests/plan/run.sh \
	    selftests/tcp/test.sh selftests/run.sh
FUZZERS := $(patsubst %.c,$(BUILD)/fuzzers/%,$(call sources,$(PARTS),*_fuzz.c))
FUZZ_CC ?= clang
FUZZ_SECONDS ?= 60

# A test links against everything but the programs' entry points, and takes what it needs.
TESTED_SOURCES := $(MODEL_SOURCES) $(filter-out %/main.c,$(USERSPACE_SOURCES))
TEST_HELPERS := $(call sources,model userspace,testing*.c)
TEST_LIBS = $(MODEL_LIBS) $(MNL_LIBS) $(WEB_LIBS) -lcmocka -pthread $(LIBS)

$(BUILD)/asan/%.o: %.c
	@mkdir -p $(@D)
	$(call quiet,CC)$(CC) $(SANITIZE) $(COMPILE)

$(BUILD)/fuzz/%.o: %.c
	@mkdir -p $(@D)
	$(call quiet,CC)$(FUZZ_CC) $(SANITIZE) -fsanitize=fuzzer-no-link $(COMPILE) -O1 -w

$(BUILD)/asan/tested.a: $(call objects,asan,$(TESTED_SOURCES) $(TEST_HELPERS))
$(BUILD)/fuzz/tested.a: $(call objects,fuzz,$(TESTED_SOURCES) $(TEST_HELPERS))
$(BUILD)/obj/tested.a: $(call objects,obj,$(TESTED_SOURCES) $(TEST_HELPERS))

$(BUILD)/tests/%: $(BUILD)/asan/%.o
	@mkdir -p $(@D)
	$(call quiet,LD)$(CC) $(SANITIZE) $(LINK) $(TEST_LIBS)
$(filter $(BUILD)/tests/model/% $(BUILD)/tests/userspace/%,$(UNIT_TESTS)): $(BUILD)/asan/tested.a

$(BUILD)/fuzzers/%: $(BUILD)/fuzz/%.o
	@mkdir -p $(@D)
	$(call quiet,LD)$(FUZZ_CC) $(SANITIZE) -fsanitize=fuzzer $(LINK) \
		$(filter-out -fopenmp,$(TEST_LIBS))
$(filter-out $(BUILD)/fuzzers/tc-plugin/%,$(FUZZERS)): $(BUILD)/fuzz/tested.a

$(BUILD)/benches/%: $(BUILD)/obj/%.o $(BUILD)/obj/tested.a
	@mkdir -p $(@D)
	$(call quiet,LD)$(CC) $(LINK) $(TEST_LIBS)

$(call objects,obj,$(call sources,$(PARTS),*_bench.c)): | bench-packages

.PHONY: test test-host test-traces test-programs fuzz bench bench-packages
test-programs: all $(UNIT_TESTS) $(FUZZERS)

test: ## install what is missing, then run the unit tests and the short tests in the VM
	@scripts/packages.sh build vm test
	@$(MAKE) --no-print-directory -j$(shell nproc) test-programs
	@BUILD=$(BUILD) scripts/test.sh $(UNIT_TESTS) $(FUZZERS) $(SCRIPT_TESTS) $(VM_TESTS)

test-host: test-programs ## run the tests that need no VM
	@BUILD=$(BUILD) scripts/test.sh $(UNIT_TESTS) $(FUZZERS) $(SCRIPT_TESTS)

# The tests that skip without real traces are those that ask for them.
TRACE_TESTS = $(patsubst %.c,$(BUILD)/tests/%,$(shell grep -l PWFQ_TRACES $(SCRIPT_TESTS) \
	      $(call sources,$(PARTS),*_test.c)))

test-traces: ## run the tests on real traces, which are in the folder PWFQ_TRACES
	@[ -d '$(PWFQ_TRACES)' ] || { echo 'PWFQ_TRACES names no folder of traces' >&2; exit 2; }
	@scripts/packages.sh build vm test
	@$(MAKE) --no-print-directory -j$(shell nproc) test-programs
	@BUILD=$(BUILD) scripts/test.sh $(TRACE_TESTS) selftests/traces.sh

fuzz: $(FUZZERS) ## fuzz each parser for FUZZ_SECONDS
	@BUILD=$(BUILD) FUZZ_SECONDS=$(FUZZ_SECONDS) scripts/test.sh $(FUZZERS)

bench: ## run every speed benchmark

bench-packages:
	@scripts/packages.sh build bench

lint: ## install what is missing, then run the formatters and linters
	@scripts/packages.sh build vm lint
	@BUILD=$(BUILD) scripts/lint.sh

format: ## reformat the C sources
	clang-format -i $(call sources,$(PARTS) selftests examples packaging,*.[ch])

# What lint.sh asks of the build. A part adds the headers that it generates to `generated`.
.PHONY: generated
generated:
flags-for-%:
	@echo $(call flags,$*)
