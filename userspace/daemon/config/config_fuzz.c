// SPDX-License-Identifier: GPL-2.0-or-later
/* The configuration file, and a file of pwfq-setup. */
#include <stdlib.h>

#include "daemon/config/setup.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct config config = config_defaults(), own = config_defaults();
	struct device_list shaped = { 0 };
	struct pwfq_context ctx = { 0 };

	if (!config_parse(&ctx, (const char *)data, size, "fuzz", &config))
		config_for_router(&ctx, &config, "shop", &own);
	setup_parse(&ctx, (const char *)data, size, "fuzz", "eth0", &own, &shaped);
	config_find(&own, "eth0", 1, 1);
	config_clear(&config);
	config_clear(&own);
	free(shaped.names);
	return 0;
}
