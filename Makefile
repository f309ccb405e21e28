# SPDX-License-Identifier: GPL-2.0-or-later
# Each part brings its own targets in a build.mk. `make help` lists them.

BUILD ?= build
VERSION := $(file < VERSION)
PKG_CONFIG ?= pkg-config
CFLAGS ?= -O2 -g

WARNINGS := -Wall -Wextra -Wshadow -Wstrict-prototypes -Wmissing-prototypes -Wvla \
	    $(if $(CI),-Werror)
SANITIZE := -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer

# The include path is what keeps dependencies pointing one way.
INCLUDES_kernel := -Ikernel
INCLUDES_tc-plugin := -Ikernel
INCLUDES_model := -Imodel/include -Imodel -Ikernel -isystem /usr/include/suitesparse
INCLUDES_userspace := -Imodel/include -Iuserspace -Ikernel -I$(BUILD)/generated
INCLUDES_selftests := -Ikernel

# $(call flags,SOURCE), $(call sources,FOLDER..,PATTERN), $(call product,FOLDER..)
flags = -std=gnu11 -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -DPWFQ_VERSION='"$(VERSION)"' \
	$(WARNINGS) $(INCLUDES_$(firstword $(subst /, ,$1)))
sources = $(if $(wildcard $1),$(sort $(shell find $(wildcard $1) -name '$2')))
product = $(filter-out %_test.c %_bench.c %_fuzz.c $(call sources,$1,testing*.c), \
	  $(call sources,$1,*.c))

# $(call objects,VARIANT,SOURCE..): obj is the product, asan is for tests, fuzz for libFuzzer.
objects = $(patsubst %.c,$(BUILD)/$1/%.o,$2)

quiet = $(if $(V),,@printf '  %-6s%s\n' $1 $@;)
COMPILE = $(call flags,$<) $(CPPFLAGS) $(CFLAGS) $(OBJECT_FLAGS) -MMD -MP -c -o $@ $<
LINK = $(CFLAGS) $(LDFLAGS) -Wl,--as-needed -o $@ $(filter %.o,$^) $(filter %.a,$^)

.PHONY: all help clean lint format
.DELETE_ON_ERROR:
.SECONDARY:
all: ## build the programs, the library and the tc plugin

$(BUILD)/obj/%.o: %.c VERSION
	@mkdir -p $(@D)
	$(call quiet,CC)$(CC) $(COMPILE)

$(BUILD)/%.a:
	@mkdir -p $(@D) && rm -f $@
	$(call quiet,AR)$(AR) rcs $@ $^

include model/build.mk userspace/build.mk
include $(filter-out model/build.mk userspace/build.mk, \
	$(call sources,kernel tc-plugin model userspace selftests examples monitoring packaging,build.mk))
include $(wildcard scripts/*.mk)
-include $(call sources,$(BUILD)/obj $(BUILD)/asan $(BUILD)/fuzz,*.d)

help: ## list these targets
	@scripts/help.sh $(filter-out %.d,$(MAKEFILE_LIST))

clean: ## remove all that was built
	rm -rf $(BUILD)
