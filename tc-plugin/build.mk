# SPDX-License-Identifier: GPL-2.0-or-later
# The tc plugin. It links to libc alone; tc supplies the rest when it loads it.

PLUGIN := $(BUILD)/tc/q_pwfq.so
PLUGIN_OBJECTS := $(call objects,obj,$(call product,tc-plugin))
PLUGIN_PARSER := tc-plugin/cake.c tc-plugin/parse.c tc-plugin/words.c

.PHONY: plugin
all: plugin
plugin: $(PLUGIN) ## build the tc plugin alone

# Hidden, so that none of its names is taken for one of tc's.
$(PLUGIN_OBJECTS): OBJECT_FLAGS := -fPIC -fvisibility=hidden

$(PLUGIN): $(PLUGIN_OBJECTS)
	@mkdir -p $(@D)
	$(call quiet,LD)$(CC) -shared $(LINK)

$(BUILD)/tests/tc-plugin/parse_test: $(call objects,asan,$(PLUGIN_PARSER))
$(BUILD)/tests/tc-plugin/words_test: $(call objects,asan,tc-plugin/words.c)
$(BUILD)/fuzzers/tc-plugin/parse_fuzz: $(call objects,fuzz,$(PLUGIN_PARSER))
