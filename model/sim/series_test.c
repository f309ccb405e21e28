// SPDX-License-Identifier: GPL-2.0-or-later
/* Figures interval by interval. The link sends one packet of 1000 bytes a second. */
#include "sim/testing_run.h"

#define LINK "[link]\nrate = 8kbit\n"
#define MAX_KEPT 16

struct kept {
	size_t n;
	struct pwfq_interval intervals[MAX_KEPT];
};

static void keep(void *user, const struct pwfq_interval *interval)
{
	struct kept *kept = user;

	if (interval->class_index)
		return;
	assert_true(kept->n < MAX_KEPT);
	kept->intervals[kept->n++] = *interval;
}

/* Adds bursts of 4 packets at 0.5 s and at 8.5 s to a class, in a trace of 10 s. */
static struct pwfq_scenario *with_bursts(struct pwfq_scenario *scenario, size_t id)
{
	struct pwfq_source source = { .kind = PWFQ_SOURCE_TRACE };
	struct pwfq_context ctx = { 0 };
	struct pwfq_packet packets[8];

	for (size_t i = 0; i < ARRAY_SIZE(packets); i++)
		packets[i] = (struct pwfq_packet){ .time_s = i < 4 ? 0 : 8, .bytes = 1000 };
	expect_ok(&ctx, pwfq_trace_new(&ctx, packets, ARRAY_SIZE(packets), 9.5, &source.trace));
	source.trace->start_s = 0.5;
	expect_ok(&ctx, pwfq_class_add_source(&ctx, &scenario->classes[id], &source));
	pwfq_trace_free(source.trace);
	return scenario;
}

static struct pwfq_result *run(struct pwfq_scenario *scenario, double interval_s, struct kept *kept)
{
	return sample_simulation(scenario, (struct pwfq_simulation_options){
						   .on_interval = keep,
						   .user = kept,
						   .interval_s = interval_s,
						   .runs = 1,
						   .skip_confidence = true,
					   });
}

static void follows_the_queue_over_time(void **state)
{
	struct kept kept = { 0 };
	struct pwfq_result *result = run(with_bursts(sample_scenario(LINK "[class a]"), 0), 2,
					 &kept);
	const struct pwfq_interval *seen = kept.intervals;

	(void)state;
	assert_int_equal(kept.n, 5);
	assert_true(seen[0].arrivals == 4 && seen[0].queue_max == 3 && seen[0].queue_end == 2);
	expect_near(seen[0].value.queue_mean, (3 * 1 + 2 * 0.5) / 2, 1e-12);
	expect_near(seen[0].value.wait_p50, 0.5, 1e-12);
	expect_near(seen[1].value.wait_mean, 2.5, 1e-12);
	assert_true(seen[2].start_s == 4 && !seen[2].queue_max && isnan(seen[2].value.wait_mean));
	/* The last one lasts until the link has sent everything. */
	expect_near(seen[4].duration_s, 4.5, 1e-12);
	expect_near(seen[4].value.wait_mean, 1.5, 1e-12);
	expect_near(result->classes[0].value.wait_mean, 1.5, 1e-12);
	assert_true(isnan(result->classes[0].ci.wait_mean));
	pwfq_result_free(result);
}

static void judges_each_interval_of_a_target(void **state)
{
	struct kept kept = { 0 };
	struct pwfq_result *result =
		run(with_bursts(sample_scenario(LINK "[class a]\ntarget = p99 < 1.5s per 2s"), 0),
		    0, &kept);
	const struct pwfq_interval *seen = kept.intervals;

	(void)state;
	assert_true(seen[0].samples == 2 && seen[0].beyond == 0 && !seen[0].violated);
	assert_true(seen[1].samples == 2 && seen[1].beyond == 2 && seen[1].violated);
	assert_true(seen[2].samples == 0 && !seen[2].violated);
	expect_near(sample_detail(result->classes, "target1_violated"), 2 / 5.0, 1e-12);
	pwfq_result_free(result);
}

/* The other class has a better priority, and always has a packet. */
static void a_class_that_is_not_served_misses_its_target(void **state)
{
	struct pwfq_scenario *scenario = sample_scenario(
		LINK "[class a]\nprio = 1\nlimit = 9\ntarget = mean < 1min per 1s\n[class b]\n"
		     "arrivals = backlogged\nsize = 1000");
	struct kept kept = { 0 };

	(void)state;
	pwfq_result_free(run(with_bursts(scenario, 0), 0, &kept));
	assert_int_equal(kept.n, 10);
	for (size_t i = 1; i < kept.n; i++)
		assert_true(kept.intervals[i].samples == 0 && kept.intervals[i].violated);
}

static void judges_goodput_while_there_are_flows(void **state)
{
	struct kept kept = { 0 };

	(void)state;
	pwfq_result_free(run(
		sample_with_flows(sample_scenario("[link]\nrate = 12112kbit\n[class a]\n"
						  "limit = 100\ntarget = goodput > 11mbit per 1s"),
				  0, 3, "start=-1 duration=2.5s rtt=20ms"),
		0, &kept));
	assert_int_equal(kept.n, 3);
	expect_near(kept.intervals[1].samples, 0.5, 1e-6);
	expect_near(kept.intervals[1].value.goodput_bps, 8 * 1448e3, 0.01);
	assert_true(!kept.intervals[1].violated && !kept.intervals[2].violated);
	expect_within(kept.intervals[2].samples, 0, 0);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(follows_the_queue_over_time),
		cmocka_unit_test(judges_each_interval_of_a_target),
		cmocka_unit_test(a_class_that_is_not_served_misses_its_target),
		cmocka_unit_test(judges_goodput_while_there_are_flows),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
