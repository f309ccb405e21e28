// SPDX-License-Identifier: GPL-2.0-or-later
/* A user's program: prints the mean wait of M/M/1 at load 1/2 and 1 ms a packet, which is 1 ms. */
#include <stdio.h>

#include <pwfq.h>

int main(void)
{
	static const char text[] = "[link]\nrate = 8mbit\n"
				   "[class all]\narrivals = poisson rate=500\nsize = exp 1000\n";
	struct pwfq_context ctx = { 0 };
	struct pwfq_scenario *scenario = NULL;
	struct pwfq_result *result = NULL;
	enum pwfq_status status;

	status = pwfq_scenario_parse(&ctx, text, sizeof(text) - 1, "example", NULL, &scenario);
	if (!status)
		status = pwfq_predict(&ctx, scenario, NULL, &result);
	if (status)
		fprintf(stderr, "%s\n", ctx.error);
	else
		printf("%.3f ms\n", 1e3 * result->classes[0].value.wait_mean);
	pwfq_result_free(result);
	pwfq_scenario_free(scenario);
	return status != PWFQ_OK;
}
