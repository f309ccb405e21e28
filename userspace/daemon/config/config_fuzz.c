// SPDX-License-Identifier: GPL-2.0-or-later
/* The configuration file. */
#include "daemon/config/config.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct config config = config_defaults();
	struct pwfq_context ctx = { 0 };

	if (!config_parse(&ctx, (const char *)data, size, "fuzz", &config))
		config_find(&config, "eth0", 1, 1);
	config_clear(&config);
	return 0;
}
