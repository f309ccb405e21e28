// SPDX-License-Identifier: GPL-2.0-or-later
/* The monitor on simulated qdiscs. Expected waits are those of Cobham's formula. */
#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <string.h>

#include "daemon/monitor/testing_watch.h"

#include <cmocka.h>

/* Packets of 1000 bytes take 1 ms, so 100 packets a second are a load of 0.1. */
static const struct fake_settings poisson = {
	"eth0",
	8000000,
	.seed = 1,
	.n_classes = 2,
	.classes = { { 0, 30, 1000, FAKE_POISSON, 200 }, { 1, 30, 1000, FAKE_POISSON, 400 } },
};
static const struct fake_settings quiet = {
	"eth0",
	8000000,
	.seed = 1,
	.n_classes = 2,
	.classes = { { 0, 3, 1000, FAKE_CONSTANT, 2 }, { 1, 3, 1000, FAKE_CONSTANT, 0 } },
};

static struct watch *watch;

static void start(const char *config, const struct fake_settings *settings)
{
	watch = watch_new(config);
	watch_set(watch, 0, settings);
	watch_run(watch, 1);
}

static const struct view_instance *instance(void)
{
	assert_true(watch->view->n_instances > 0);
	return &watch->view->instances[0];
}

static const struct view_comparison *compared(size_t index)
{
	assert_non_null(instance()->window);
	return &instance()->window->classes[index];
}

static void predicts_and_measures_poisson_traffic(void **state)
{
	const double residual_s = 0.6 * 1e-3 / 2;
	const double cobham_s[] = { residual_s / (1 - 0.2), residual_s / (1 - 0.2) / (1 - 0.6) };

	(void)state;
	start("[daemon]\ninterval = 100s\n", &poisson);
	watch_run(watch, 100);
	assert_near(instance()->window->load, 0.6, 0.02);
	for (size_t i = 0; i < 2; i++) {
		assert_int_equal(compared(i)->model, VIEW_MODEL_POISSON);
		assert_int_equal(compared(i)->verdict, VIEW_AGREES);
		assert_near(compared(i)->predicted.value.wait_mean, cobham_s[i], 0.04);
		assert_near(compared(i)->measured.value.wait_mean, cobham_s[i], 0.06);
		assert_true(compared(i)->measured.n_tail > 20);
	}
}

static void fits_bursty_traffic_where_poisson_fails(void **state)
{
	struct fake_settings bursty = poisson;

	(void)state;
	bursty.classes[1].traffic = FAKE_BURSTY;
	start("[daemon]\ninterval = 30s\n", &bursty);
	watch_run(watch, 30);
	assert_int_equal(compared(1)->model, VIEW_MODEL_FITTED);
	assert_int_equal(compared(1)->verdict, VIEW_AGREES);
	assert_near(compared(1)->predicted.value.wait_mean, compared(1)->measured.value.wait_mean,
		    0.15);
	assert_true(compared(1)->poisson.wait_mean < compared(1)->measured.value.wait_mean / 4);
}

static void triple_waits(struct snapshot_instance *tampered)
{
	for (size_t i = 0; i < tampered->n_classes; i++) {
		tampered->classes[i].wait_ns.lo *= 3;
		tampered->classes[i].qlen_ns.lo *= 3;
		tampered->classes[i].drops[TC_PWFQ_DROP_LIMIT] += tampered->classes[i].arrivals /
								  10;
	}
}

static void prediction_ignores_the_measurement(void **state)
{
	struct pwfq_figures honest;

	(void)state;
	start("", &poisson);
	watch_run(watch, 10);
	honest = compared(1)->predicted.value;
	watch_free(watch);

	watch = watch_new("");
	watch->tamper = triple_waits;
	watch_set(watch, 0, &poisson);
	watch_run(watch, 11);
	assert_true(compared(1)->predicted.value.wait_mean == honest.wait_mean);
	assert_true(compared(1)->predicted.value.loss == honest.loss);
	assert_int_equal(compared(1)->verdict, VIEW_DIFFERS);
	assert_says(compared(1)->verdict_reason, "a simulation of these arrivals gives");
}

static void a_slow_bottleneck_differs_and_is_logged_once(void **state)
{
	struct fake_settings slow = poisson;

	(void)state;
	slow.true_rate_bps = 6400000;
	start("[class voice]\nclassid = 1:1\n", &slow);
	watch_run(watch, 30);
	assert_int_equal(watch->verdicts[VIEW_DIFFERS], 6);
	assert_near(instance()->window->apparent_rate_bps, 6.4e6, 1e-3);
	assert_int_equal(watch_logged(watch, "eth0 1: voice: differs: the link sends at 6.40 M"),
			 1);
}

static void estimates_the_rate_of_an_unshaped_link(void **state)
{
	struct fake_settings unshaped = poisson;

	(void)state;
	unshaped.rate_bps = 0;
	unshaped.true_rate_bps = 8000000;
	start("", &unshaped);
	watch_run(watch, 10);
	assert_true(instance()->window->rate_estimated);
	assert_near(instance()->window->rate_bps, 8e6, 1e-3);
	assert_int_equal(compared(0)->verdict, VIEW_AGREES);
}

static void tells_a_clocked_sender_from_an_overload(void **state)
{
	struct fake_settings full = poisson;

	(void)state;
	full.classes[1].traffic = FAKE_CLOCKED;
	start("", &full);
	watch_run(watch, 10);
	assert_int_equal(compared(1)->model, VIEW_MODEL_BACKLOGGED);
	assert_int_equal(compared(1)->verdict, VIEW_OUTSIDE);
	/* The link is never idle, so an arrival finds half a packet left on the wire. */
	assert_near(compared(0)->predicted.value.wait_mean, 0.5e-3 / (1 - 0.2), 0.03);
	assert_int_equal(compared(0)->verdict, VIEW_AGREES);

	full.seed = 2;
	full.classes[1] = (struct fake_class){ 1, 30, 1000, FAKE_POISSON, 850 };
	watch_set(watch, 0, &full);
	watch_run(watch, 11);
	assert_int_equal(compared(1)->model, VIEW_MODEL_POISSON);
	assert_true(compared(1)->predicted.value.loss > 0.02);
}

static void deny_ring(struct snapshot_instance *tampered)
{
	tampered->ring = SNAPSHOT_RING_DENIED;
	tampered->n_arrivals = 0;
	tampered->run_from_ns = tampered->run_until_ns = 0;
}

static void without_arrivals_bursts_are_no_alarm(void **state)
{
	struct fake_settings bursty = poisson;

	(void)state;
	bursty.classes[1].traffic = FAKE_BURSTY;
	start("", &bursty);
	watch->tamper = deny_ring;
	watch_run(watch, 10);
	assert_int_equal(compared(1)->model, VIEW_MODEL_POISSON);
	assert_says(compared(1)->model_reason, "CAP_NET_ADMIN");
	assert_int_equal(compared(1)->verdict, VIEW_OUTSIDE);
}

static void an_overrun_ring_still_gives_the_true_rate(void **state)
{
	struct fake_settings sampled = poisson;

	(void)state;
	sampled.ring_size = 300;
	sampled.classes[1].traffic = FAKE_BURSTY;
	start("", &sampled);
	watch_run(watch, 10);
	assert_true(watch->view->health.arrivals_missed > 2000);
	assert_int_equal(compared(1)->model, VIEW_MODEL_FITTED);
	assert_near(pwfq_class_rate_pps(&instance()->window->scenario->classes[1]),
		    compared(1)->offered_pps, 0.01);
}

static void follows_change_replacement_and_removal(void **state)
{
	struct fake_settings other = quiet;

	(void)state;
	start("[daemon]\ndevices = eth0\n", &quiet);
	watch_run(watch, 15);
	fake_set_rate(watch->qdiscs[0], 1000000, watch->now_ns);
	watch_run(watch, 1);
	assert_int_equal(instance()->state, VIEW_STARTING);
	watch_run(watch, 10);
	assert_near(instance()->window->rate_bps, 1e6, 0);
	assert_int_equal(instance()->window->n_history, 2);

	other.seed = 2;
	other.n_classes = 1;
	watch_set(watch, 0, &other);
	watch_run(watch, 11);
	assert_int_equal(instance()->window->n_classes, 1);
	assert_int_equal(compared(0)->arrivals, 20);

	watch_set(watch, 0, &other);
	watch_run(watch, 11);
	assert_int_equal(compared(0)->arrivals, 20);
	assert_int_equal(watch->view->health.counter_resets, 2);

	watch_set(watch, 0, NULL);
	watch_run(watch, 2);
	assert_int_equal(watch->view->n_instances, 0);
	assert_string_equal(watch->log, "eth0 1: found: 8.00 Mbit/s, 2 classes\n"
					"eth0 1: changed: 1.00 Mbit/s, 2 classes\n"
					"eth0 1: replaced: 8.00 Mbit/s, 1 class\n"
					"eth0 1: counters started again: 8.00 Mbit/s, 1 class\n"
					"eth0 1: is gone\n");
}

static void measures_a_qdisc_that_keeps_changing(void **state)
{
	(void)state;
	start("", &poisson);
	for (int second = 0; second < 50; second++) {
		fake_set_limit(watch->qdiscs[0], 0, 30 + second % 2 + 1);
		watch_run(watch, 1);
	}
	assert_int_equal(instance()->window->sequence, 3);
	assert_says(compared(0)->verdict_reason, "keep changing");
	assert_int_equal(watch_logged(watch, "changed: "), 1);
}

/* Five times a second, between 60% and all of 8 Mbit/s, so that its mean is 6.4. */
static void move_the_rate(unsigned int seconds)
{
	for (unsigned int step = 0; step < 5 * seconds; step++) {
		fake_set_rate(watch->qdiscs[0], 4800000 + 3200000 * (step % 10) / 9,
			      watch->now_ns + step % 5 * NS_PER_S / 5);
		if (step % 5 == 4)
			watch_run(watch, 1);
	}
}

static void predicts_under_a_rate_that_moves(void **state)
{
	double ratio[2] = { 0 }, steady = 0;

	(void)state;
	start("", &poisson);
	for (int window = 0; window < 3; window++) {
		move_the_rate(10);
		for (size_t i = 0; i < 2; i++)
			ratio[i] += compared(i)->predicted.value.wait_mean /
				    compared(i)->measured.value.wait_mean / 3;
		steady += compared(1)->poisson.wait_mean / compared(1)->measured.value.wait_mean /
			  3;
	}
	assert_true(instance()->window->rate_moving);
	assert_near(instance()->window->rate_bps, 6.4e6, 1e-6);
	assert_near(instance()->window->rate_low_bps, 4.8e6, 0);
	assert_near(instance()->window->load, 0.75, 0.04);
	assert_int_equal(instance()->window->link, VIEW_LINK_SOUND);
	assert_near(ratio[0], 1, 0.1);
	assert_near(ratio[1], 1, 0.25);
	/* A steady link at the mean rate would not do. */
	assert_true(steady < 0.7);
	assert_int_equal(watch_logged(watch, "the rate keeps changing"), 1);
}

static void forget_changes(struct snapshot_instance *tampered)
{
	tampered->n_rate_changes = 0;
}

static void a_full_link_shows_its_moving_rate(void **state)
{
	struct fake_settings full = poisson;

	(void)state;
	full.classes[1].traffic = FAKE_CLOCKED;
	start("", &full);
	watch->tamper = forget_changes;
	move_the_rate(10);
	assert_near(instance()->window->rate_bps, 6.4e6, 0.01);
	assert_near(instance()->window->load, 1, 0.01);
	assert_int_equal(compared(1)->model, VIEW_MODEL_BACKLOGGED);
	assert_int_equal(compared(0)->verdict, VIEW_AGREES);
}

static void scores_a_change_from_the_traffic_before(void **state)
{
	const double cobham_s = 0.3 * 0.5e-3 / 2 / (1 - 0.1) / (1 - 0.3);
	const struct view_score *score;

	(void)state;
	start("", &poisson);
	watch_run(watch, 30);
	assert_null(instance()->window->score);
	fake_set_rate(watch->qdiscs[0], 16000000, watch->now_ns);
	fake_set_poisson(watch->qdiscs[0], 1, 1400, watch->now_ns);
	watch_run(watch, 21);
	score = instance()->window->score;
	assert_string_equal(score->change, "rate 8.00 Mbit/s to 16.0 Mbit/s");
	assert_near(score->measured_s, 20, 1e-6);
	assert_near(score->classes[1].foretold.wait_mean, cobham_s, 0.1);
	assert_true(score->classes[1].measured.wait_mean > 5 * cobham_s);
}

static void a_stepped_clock_changes_no_figure(void **state)
{
	const struct view_window *window;

	(void)state;
	start("[daemon]\nhistory = 3\n", &quiet);
	watch_run(watch, 35);
	watch->realtime_ns -= 3600 * NS_PER_S;
	watch_run(watch, 5);
	window = instance()->window;
	assert_near(window->duration_s, 10, 0);
	assert_near(compared(0)->offered_pps, 2, 0);
	assert_int_equal(window->n_history, 3);
	assert_near(window->history_time_s[2] - window->history_time_s[0], 20, 1e-6);
}

/* Drops 2 packets in each of the 21st to 25th seconds. */
static void drop_for_five_seconds(struct snapshot_instance *tampered)
{
	double seconds = (double)watch->now_ns / NS_PER_S - 2;

	tampered->classes[0].drops[TC_PWFQ_DROP_LIMIT] = 2 * fmin(fmax(seconds - 20, 0), 5);
}

static void judges_each_target_over_its_own_interval(void **state)
{
	const struct view_target *targets;

	(void)state;
	start("[class a]\nclassid = :1\ntarget = loss < 50% per 1s, loss < 20% per 1min\n"
	      "target = loss < 10%\n[class idle]\nclassid = :2\ntarget = p99 < 1ms\n",
	      &quiet);
	watch->tamper = drop_for_five_seconds;
	watch_run(watch, 60);
	targets = instance()->classes[0].targets;
	assert_true(targets[0].intervals == 60 && targets[0].violations == 5);
	assert_true(targets[1].intervals == 1 && targets[1].violations == 0);
	assert_true(targets[2].intervals == 6 && targets[2].violations == 1);
	assert_int_equal(instance()->classes[1].targets[0].intervals, 0);
	assert_int_equal(watch_logged(watch, "per 1 s is violated"), 1);
	assert_int_equal(watch_logged(watch, "per 1 s is no longer violated"), 1);
}

static void a_starved_class_violates_its_wait_target(void **state)
{
	struct fake_settings starved = quiet;

	(void)state;
	starved.classes[0] = (struct fake_class){ 0, 30, 1000, FAKE_CONSTANT, 1500 };
	starved.classes[1].rate_pps = 5;
	start("[class low]\nclassid = 1:2\ntarget = p99 < 100ms per 1s\n", &starved);
	watch_run(watch, 3);
	assert_int_equal(instance()->classes[1].targets[0].violations, 3);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		watch_test(predicts_and_measures_poisson_traffic),
		watch_test(fits_bursty_traffic_where_poisson_fails),
		watch_test(prediction_ignores_the_measurement),
		watch_test(a_slow_bottleneck_differs_and_is_logged_once),
		watch_test(estimates_the_rate_of_an_unshaped_link),
		watch_test(tells_a_clocked_sender_from_an_overload),
		watch_test(without_arrivals_bursts_are_no_alarm),
		watch_test(an_overrun_ring_still_gives_the_true_rate),
		watch_test(follows_change_replacement_and_removal),
		watch_test(measures_a_qdisc_that_keeps_changing),
		watch_test(predicts_under_a_rate_that_moves),
		watch_test(a_full_link_shows_its_moving_rate),
		watch_test(scores_a_change_from_the_traffic_before),
		watch_test(a_stepped_clock_changes_no_figure),
		watch_test(judges_each_target_over_its_own_interval),
		watch_test(a_starved_class_violates_its_wait_target),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
