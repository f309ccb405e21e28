// SPDX-License-Identifier: GPL-2.0-or-later
/* Random scenarios with every feature mixed, held to what must be true of any of them. */
#include <stdio.h>
#include <stdlib.h>

#include "sim/testing_run.h"
#include "source/random.h"

#define SCENARIOS 60
#define RATE_BPS 2e6
#define DURATION_S 20

#define ONE_OF(random, ...)                                  \
	one_of(random, (const char *const[]){ __VA_ARGS__ }, \
	       ARRAY_SIZE(((const char *const[]){ __VA_ARGS__ })))

static const char *one_of(struct pwfq_random *random, const char *const choices[], size_t n)
{
	return choices[pwfq_random_bits(random) % n];
}

static void draw_class(FILE *out, struct pwfq_random *random, bool has_core)
{
	fprintf(out, "%s\n", ONE_OF(random, "", "prio = 1", "prio = 1\nweight = 5"));
	fprintf(out, "%s\n",
		ONE_OF(random, "limit = 1", "limit = 7", "limit = auto", "blimit = 9kb"));
	if (has_core)
		fprintf(out, "%s\n",
			ONE_OF(random, "", "", "ceil = 20%", "share = 10%", "sqm = off",
			       "codel = on", "isolation = dual-dsthost", "ce_threshold = 1ms"));
	fprintf(out, "size = exp 400\narrivals = %s\n",
		ONE_OF(random, "none", "none", "poisson rate=200", "constant rate=50 count=3",
		       "selfsimilar flows=2 flow_rate=20 hurst=0.8"));
	fprintf(out, "arrivals = tcp %s",
		ONE_OF(random, "flows=1", "flows=30", "rate=5 size=20kb",
		       "rate=30 size=900 law=exp", "flows=2 max=200kbit"));
	fprintf(out, " rtt=%s", ONE_OF(random, "10us", "5ms", "80ms", "2s"));
	fprintf(out, " cc=%s", ONE_OF(random, "reno", "cubic", "bbr"));
	fprintf(out, " %s\n", ONE_OF(random, "", "ecn=on", "packet=200", "packet=9000 ecn=on"));
	fprintf(out, "target = %s per 1s\n",
		ONE_OF(random, "p99 < 9ms", "goodput > 1mbit", "completion_p99 < 1s", "loss < 1%"));
}

static struct pwfq_scenario *draw_scenario(struct pwfq_random *random)
{
	bool has_core = pwfq_random_bits(random) % 4;
	struct pwfq_scenario *scenario;
	size_t length;
	char *text;
	FILE *out = open_memstream(&text, &length);

	fprintf(out, "[link one]\nrate = %.0f\n%s\n", RATE_BPS,
		has_core ? ONE_OF(random, "", "sqm = on") :
			   ONE_OF(random, "fair = gps", "fair = random", "fair = fifo"));
	fprintf(out, "%s\n",
		ONE_OF(random, "", "", "limit = 10",
		       "limit = 3\ncount = system\noverflow = longest", "framing = atm",
		       "p_working = 0.7\nframe = 20ms",
		       "propagation = 5ms\n[link two]\nrate = 1500kbit\nsqm = on"));
	for (int id = pwfq_random_bits(random) % 3; id >= 0; id--) {
		fprintf(out, "[class c%d]\n", id);
		draw_class(out, random, has_core);
	}
	fclose(out);
	scenario = sample_scenario("%s", text);
	free(text);
	return scenario;
}

/* Of the first class, in the first run. */
static void add_interval(void *user, const struct pwfq_interval *interval)
{
	double sent = round(interval->value.throughput_pps * interval->duration_s);
	double *last_queue = user;

	if (interval->class_index || interval->run)
		return;
	if (interval->start_s > 0)
		assert_true(interval->queue_end + sent <= *last_queue + interval->arrivals);
	assert_true(interval->value.queue_mean <= interval->queue_max * (1 + 1e-9));
	*last_queue = interval->queue_end;
}

static void no_link_sends_more_than_it_can(void **state)
{
	struct pwfq_random random;

	(void)state;
	pwfq_random_seed(&random, 1);
	for (int i = 0; i < SCENARIOS; i++) {
		double last_queue = 0;
		struct pwfq_result *result = sample_simulation(draw_scenario(&random),
							       (struct pwfq_simulation_options){
								       .seed = i,
								       .duration_s = DURATION_S,
								       .on_interval = add_interval,
								       .user = &last_queue,
								       .interval_s = 0.5,
							       });
		double total_bps = 0;

		for (size_t id = 0; id < result->n_classes; id++) {
			const struct pwfq_figures *figures = &result->classes[id].value;

			assert_true(figures->goodput_bps <= figures->throughput_bps);
			assert_false(figures->wait_mean < 0 || figures->completion_mean <= 0);
			total_bps += figures->throughput_bps;
		}
		/* Each of up to 20 runs may count a long packet that it has only begun. */
		assert_true(total_bps <= RATE_BPS + 20 * 8 * 10000.0 / DURATION_S);
		pwfq_result_free(result);
	}
}

/* However many packets are lost, no connection is left with nothing to wake it. */
static void every_flow_completes(void **state)
{
	struct pwfq_random random;

	(void)state;
	pwfq_random_seed(&random, 2);
	for (int i = 0; i < SCENARIOS; i++) {
		struct pwfq_scenario *scenario =
			sample_scenario("[link]\nrate = 2mbit\n%s\n[class a]\nlimit = %d",
					ONE_OF(&random, "", "sqm = on"), 2 + i % 20);
		double bytes = 0;
		struct pwfq_figures figures;
		size_t length;
		char *flows;
		FILE *out = open_memstream(&flows, &length);

		for (int k = 0; k < 12; k++) {
			double size = ceil(30000 * pwfq_random_exp(&random));

			fprintf(out, "start=%.4f size=%.0f", pwfq_random_uniform(&random), size);
			fprintf(out, " rtt=%s", ONE_OF(&random, "1ms", "40ms"));
			fprintf(out, " cc=%s ecn=%s\n", ONE_OF(&random, "reno", "cubic", "bbr"),
				k % 2 ? "on" : "off");
			bytes += size;
		}
		fclose(out);
		figures = sample_figures(sample_with_flows(scenario, 0, 1000, flows), 0);
		expect_near(figures.goodput_bps * 1000 / 8, bytes, 1e-9);
		free(flows);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(no_link_sends_more_than_it_can),
		cmocka_unit_test(every_flow_completes),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
