# SPDX-License-Identifier: GPL-2.0-or-later

SOVERSION := 2
MODEL_SOURCES := $(call product,model)
MODEL_PACKAGES := lapacke openblas jansson inih libpcap zlib liblz4
MODEL_LIBS = -lgsl $(shell $(PKG_CONFIG) --libs $(MODEL_PACKAGES)) -fopenmp -lm
LIBPWFQ := $(BUILD)/lib/libpwfq.a
LIBPWFQ_SO := $(BUILD)/lib/libpwfq.so.$(SOVERSION)

$(BUILD)/obj/model/%.o: OBJECT_FLAGS += -fPIC -fvisibility=hidden -fopenmp -fno-math-errno
$(BUILD)/asan/model/%.o: OBJECT_FLAGS += -fopenmp

$(LIBPWFQ): $(call objects,obj,$(MODEL_SOURCES))

$(LIBPWFQ_SO): $(call objects,obj,$(MODEL_SOURCES)) model/libpwfq.map
	@mkdir -p $(@D)
	$(call quiet,LD)$(CC) -shared -Wl,-soname,$(@F),--version-script,model/libpwfq.map \
		$(LINK) $(MODEL_LIBS)

all: $(LIBPWFQ) $(LIBPWFQ_SO)

.PHONY: abi
abi: ## add what is new in the library's header to the record of its binary interface
	@new=$$(model/abi.sh | grep -vxFf model/libpwfq.abi); \
	[ -z "$$new" ] || echo "$$new" | tee -a model/libpwfq.abi
