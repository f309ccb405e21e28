// SPDX-License-Identifier: GPL-2.0-or-later
/* A program written for 1.0.0. It allocates the library's structs, and indexes arrays of them. */
#include <stdio.h>

#include <pwfq.h>

static bool build(struct pwfq_context *ctx, struct pwfq_scenario *scenario)
{
	static const char *const names[] = { "voice", "video", "bulk" };

	scenario->link = (struct pwfq_link){ .rate_bps = 10e6, .overhead_bytes = 24 };
	for (unsigned int i = 0; i < 3; i++) {
		struct pwfq_class *cls = pwfq_scenario_add_class(scenario, names[i]);
		struct pwfq_source source = { .kind = PWFQ_SOURCE_POISSON, .rate_pps = 350 };

		scenario->classes[i].prio = i;
		cls->size.kind = PWFQ_SIZE_MIX;
		cls->size.n = 1;
		cls->size.bytes[0] = 200 + 600 * i;
		cls->size.share[0] = 1;
		cls->targets[cls->n_targets++] = (struct pwfq_target){ PWFQ_WAIT_MEAN, 0.02, 0 };
		if (pwfq_class_add_source(ctx, cls, &source))
			return false;
	}
	return true;
}

static bool predict(struct pwfq_context *ctx, const struct pwfq_scenario *scenario)
{
	struct pwfq_result *result;

	if (pwfq_predict(ctx, scenario, NULL, &result))
		return false;
	printf("%s, %s, load %.4f\n", result->method, pwfq_accuracy_name(result->accuracy),
	       result->load);
	for (size_t i = 0; i < result->n_classes; i++) {
		struct pwfq_figures figures = result->classes[i].value;

		printf("%s waits %.4g s, p99 %.3g s\n", result->classes[i].name, figures.wait_mean,
		       pwfq_metric_value(&figures, PWFQ_WAIT_P99));
	}
	pwfq_result_free(result);
	return true;
}

static bool replay(struct pwfq_context *ctx, struct pwfq_scenario *scenario)
{
	static const struct pwfq_packet packets[] = { { 0, 1226, false },
						      { 0, 1226, false },
						      { 0.0005, 100, false } };
	const struct pwfq_simulation_options options = { .seed = 7 };
	struct pwfq_source source = { .kind = PWFQ_SOURCE_TRACE };
	struct pwfq_description description;
	struct pwfq_result *result;

	for (size_t i = 0; i < scenario->n_classes; i++)
		pwfq_class_clear_sources(&scenario->classes[i]);
	if (pwfq_trace_new(ctx, packets, 3, 1, &source.trace) ||
	    pwfq_describe(ctx, source.trace, &description) ||
	    pwfq_class_add_source(ctx, &scenario->classes[2], &source) ||
	    pwfq_simulate(ctx, scenario, &options, &result))
		return false;
	printf("%zu packets of up to %g bytes wait %.4g s\n", description.packets,
	       description.size_max, result->classes[2].value.wait_mean);
	pwfq_trace_free(source.trace);
	pwfq_result_free(result);
	return true;
}

int main(void)
{
	struct pwfq_context ctx = { .threads = 1 };
	struct pwfq_scenario *scenario = pwfq_scenario_new();
	bool done = scenario && build(&ctx, scenario) && predict(&ctx, scenario) &&
		    replay(&ctx, scenario);

	if (!done)
		fprintf(stderr, "%s\n", ctx.error);
	pwfq_scenario_free(scenario);
	return !done;
}
