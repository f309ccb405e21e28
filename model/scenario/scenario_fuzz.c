// SPDX-License-Identifier: GPL-2.0-or-later
/* Scenario files, which may open no others here. A last comment ;PARAMETER=VALUE is set. */
#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include <pwfq.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void set_last_comment(struct pwfq_context *ctx, struct pwfq_scenario *scenario,
			     const char *text, size_t length)
{
	const char *line = memrchr(text, ';', length);
	char *parameter = line ? strndup(line + 1, text + length - line - 1) : NULL;
	char *value = parameter;

	if (strsep(&value, "=") && value)
		pwfq_scenario_set(ctx, scenario, parameter, value);
	free(parameter);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct pwfq_context ctx = { 0 };
	struct pwfq_scenario *scenario;
	enum pwfq_status status;

	if (pwfq_scenario_parse(&ctx, (const char *)data, size, "fuzz", NULL, &scenario)) {
		assert(!scenario && !strncmp(ctx.error, "fuzz:", 5));
		return 0;
	}
	set_last_comment(&ctx, scenario, (const char *)data, size);
	status = pwfq_scenario_check(&ctx, scenario);
	assert(!status);
	for (size_t i = 0; i < scenario->n_classes; i++)
		assert(pwfq_class_rate_bps(&scenario->classes[i], &scenario->link) >= 0);
	pwfq_scenario_free(scenario);
	return 0;
}
