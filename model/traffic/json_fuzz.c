// SPDX-License-Identifier: GPL-2.0-or-later
/* A model that is accepted has a rate, can be generated, and is written as it was read. */
#include <assert.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include <pwfq.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void generate(struct pwfq_context *ctx, struct pwfq_fitted *fitted)
{
	struct pwfq_source source = { .kind = PWFQ_SOURCE_FITTED, .fitted = fitted };
	struct pwfq_class cls = { .n_sources = 1, .sources = &source };
	struct pwfq_generator *generator;
	struct pwfq_packet packet;
	double last_s = 0;

	if (pwfq_generator_new(ctx, &cls, 1, &generator))
		return;
	for (int i = 0; i < 50 && pwfq_generator_next(generator, &packet); i++) {
		assert(packet.time_s >= last_s && packet.bytes);
		last_s = packet.time_s;
	}
	pwfq_generator_free(generator);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct pwfq_fitted *fitted, *again;
	struct pwfq_context ctx = { 0 };
	enum pwfq_status status;
	double rate_pps;
	char *text;

	if (pwfq_fitted_parse(&ctx, (const char *)data, size, "fuzz", &fitted)) {
		assert(!fitted && !strncmp(ctx.error, "fuzz:", 5));
		return 0;
	}
	rate_pps = pwfq_fitted_summary(fitted).rate_pps;
	assert(rate_pps > 0 && isfinite(rate_pps));
	generate(&ctx, fitted);
	text = pwfq_fitted_json(fitted);
	status = pwfq_fitted_parse(&ctx, text, strlen(text), "written", &again);
	assert(!status && pwfq_fitted_summary(again).rate_pps == rate_pps);
	free(text);
	pwfq_fitted_free(again);
	pwfq_fitted_free(fitted);
	return 0;
}
