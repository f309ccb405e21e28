# SPDX-License-Identifier: GPL-2.0-or-later

SOVERSION := 1
MODEL_SOURCES := $(call product,model)
MODEL_PACKAGES := lapacke openblas jansson inih libpcap zlib
MODEL_LIBS = -lgsl $(shell $(PKG_CONFIG) --libs $(MODEL_PACKAGES)) -fopenmp -lm
LIBPWFQ := $(BUILD)/lib/libpwfq.a
LIBPWFQ_SO := $(BUILD)/lib/libpwfq.so.$(SOVERSION)

$(BUILD)/obj/model/%.o: OBJECT_FLAGS += -fPIC -fvisibility=hidden -fopenmp -fno-math-errno
$(BUILD)/asan/model/%.o: OBJECT_FLAGS += -fopenmp

$(LIBPWFQ): $(call objects,obj,$(MODEL_SOURCES))

$(LIBPWFQ_SO): $(call objects,obj,$(MODEL_SOURCES))
	@mkdir -p $(@D)
	$(call quiet,LD)$(CC) -shared -Wl,-soname,$(@F) $(LINK) $(MODEL_LIBS)

all: $(LIBPWFQ) $(LIBPWFQ_SO)
