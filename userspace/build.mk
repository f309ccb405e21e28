# SPDX-License-Identifier: GPL-2.0-or-later

MNL_LIBS = $(shell $(PKG_CONFIG) --libs libmnl)
WEB_LIBS = $(shell $(PKG_CONFIG) --libs libmicrohttpd sqlite3)
USERSPACE_SOURCES := $(call product,userspace)

# $(call parts,FOLDER..): the objects of those folders of userspace/
parts = $(call objects,obj,$(call product,$(addprefix userspace/,$1)))

$(BUILD)/bin/pwfq: $(call parts,cli common) $(LIBPWFQ)
$(BUILD)/bin/pwfq: LIBS = $(MODEL_LIBS) $(MNL_LIBS)
$(BUILD)/bin/pwfqd: $(call parts,daemon snapshot common) $(LIBPWFQ)
$(BUILD)/bin/pwfqd: LIBS = $(MODEL_LIBS) $(MNL_LIBS) $(WEB_LIBS) -pthread
$(BUILD)/bin/pwfq-collect: $(call parts,collect snapshot)
$(BUILD)/bin/pwfq-collect: LIBS = $(MNL_LIBS)

PROGRAMS := $(addprefix $(BUILD)/bin/,pwfq pwfqd pwfq-collect)

$(PROGRAMS):
	@mkdir -p $(@D)
	$(call quiet,LD)$(CC) $(LINK) $(LIBS)

all: $(PROGRAMS)
