// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Studies over the windows in the store. Of 20 windows, the 5th to the 7th are busy. Expected rates
 * are M/D/1's, where a packet takes s seconds and waits lambda s^2 / (2 (1 - lambda s)).
 */
#include <math.h>

#include "daemon/web/testing_study.h"

#define QUIET_PPS 200
#define BUSY_PPS 600
#define PACKET_BITS 8000
#define TARGET "[class web]\nclassid = :1\ntarget = mean < 2ms\n"
#define TARGET_S 2e-3

static struct watch *watch;

static double least_rate_bps(double pps)
{
	return PACKET_BITS / (sqrt(TARGET_S * TARGET_S + 2 * TARGET_S / pps) - TARGET_S);
}

static void run_for(unsigned int seconds, double pps)
{
	fake_set_poisson(watch->qdiscs[0], 0, pps, watch->now_ns);
	watch_run(watch, seconds);
}

static void start(const char *config)
{
	static const struct fake_settings link = {
		"eth0",
		8000000,
		.seed = 1,
		.n_classes = 1,
		.classes = { { 0, 200, PACKET_BITS / 8, FAKE_POISSON, QUIET_PPS } },
	};

	watch = watch_new(config);
	watch_keep(watch);
	watch_set(watch, 0, &link);
	watch_run(watch, 41);
	run_for(30, BUSY_PPS);
	run_for(130, QUIET_PPS);
}

static double planned_bps(const char *body)
{
	return answer_number(watch_ask(watch, STUDY_PLAN, body), "changed.rate_bps");
}

static void plans_for_the_share_and_the_period_asked(void **state)
{
	const struct fixture *f;
	double start_s;

	(void)state;
	start(TARGET);
	start_s = watch->view->time_s - 200;
	f = watch_ask(watch, STUDY_PLAN, "{'find': 'rate'}");
	assert_near(answer_number(f, "changed.rate_bps"), least_rate_bps(BUSY_PPS), 0.05);
	assert_true(answer_number(f, "changed.classes.0.targets.0.share_met") >= 0.95);
	assert_near(answer_number(f, "period.from") - start_s + 1, 1, 1e-3);
	assert_in_range(answer_number(f, "period.deciding.0.time") - start_s, 39, 61);
	assert_true(json_array_size(answer_at(f, "period.curve")) > 4);

	assert_near(planned_bps("{'find': 'rate', 'share': 0.5}"), least_rate_bps(QUIET_PPS), 0.05);
	assert_near(planned_bps("{'find': 'rate', 'period': '2min'}"), least_rate_bps(QUIET_PPS),
		    0.08);
	assert_near(planned_bps("{'find': 'rate', 'period': 'latest'}"), least_rate_bps(QUIET_PPS),
		    0.05);
}

static void a_what_if_gives_the_share_of_each_targets_intervals(void **state)
{
	const struct fixture *f;

	(void)state;
	start(TARGET "target = mean < 2ms per 1s\n");
	f = watch_ask(watch, STUDY_WHATIF, "{'set': {'link.rate': '5mbit'}}");
	assert_string_equal(answer_text(f, "accuracy"), "simulation");
	assert_near(answer_number(f, "today.classes.0.targets.0.share_met"), 1, 1e-6);
	assert_near(answer_number(f, "changed.classes.0.targets.0.share_met"), 17. / 20, 1e-6);
	assert_true(json_is_false(answer_at(f, "changed.classes.0.targets.0.met")));
	assert_int_equal(answer_number(f, "period.targets.0.intervals"), 20);
	assert_in_range(answer_number(f, "period.targets.1.intervals"), 200, 203);

	f = watch_ask(watch, STUDY_WHATIF, "{'set': {'web.load': 0.5}, 'period': '1min'}");
	assert_near(answer_number(f, "changed.classes.0.predicted.wait_mean"),
		    100 * 1e-6 / (2 * (1 - 0.1)), 0.15);
	assert_near(answer_number(f, "today.classes.0.predicted.wait_mean"),
		    200 * 1e-6 / (2 * (1 - 0.2)), 0.1);
}

/* As if something that the arrivals do not show held the packets up. */
static void lengthen_waits(struct snapshot_instance *tampered)
{
	tampered->classes[0].wait_ns.lo *= 100;
}

static void never_advises_a_cut_for_a_class_that_misses(void **state)
{
	(void)state;
	start(TARGET);
	watch->tamper = lengthen_waits;
	watch_run(watch, 10);
	assert_true(planned_bps("{'find': 'rate'}") >= 8e6);
	assert_true(planned_bps("{'find': 'rate', 'period': 'latest'}") >= 8e6);
	assert_true(planned_bps("{'find': 'rate', 'targets': {'web': 'mean < 1000s'}}") < 8e6);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		watch_test(plans_for_the_share_and_the_period_asked),
		watch_test(a_what_if_gives_the_share_of_each_targets_intervals),
		watch_test(never_advises_a_cut_for_a_class_that_misses),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
