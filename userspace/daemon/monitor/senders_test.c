// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The monitor on Linux's own TCP. cured_download.rec is that case of selftests/live/record.sh: two
 * CUBIC flows, 30 ms away, fill class 3 of a 2 Mbit/s link, which gets sqm after 30 s. Expected
 * waits are those that the module measured.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/web/testing_study.h"

#define RECORDING "userspace/daemon/monitor/cured_download.rec"
#define BEFORE_S 31
#define AFTER_S 21
#define TCP 2

static struct watch *watch;

static const struct view_window *play(unsigned int seconds)
{
	watch_play(watch, RECORDING, seconds);
	assert_non_null(watch->view->instances[0].window);
	return watch->view->instances[0].window;
}

struct foretold {
	double wait_s, goodput_bps;
	char accuracy[32], trust[32];
};

static struct foretold what_if(const char *body)
{
	const struct fixture *f = watch_ask(watch, STUDY_WHATIF, body);
	const json_t *wait = answer_at(f, "changed.classes.2.predicted.wait_mean");
	struct foretold foretold = {
		.wait_s = json_is_null(wait) ? NAN : json_number_value(wait),
		.goodput_bps = answer_number(f, "changed.classes.2.predicted.goodput_bps"),
	};

	snprintf(foretold.accuracy, sizeof(foretold.accuracy), "%s", answer_text(f, "accuracy"));
	snprintf(foretold.trust, sizeof(foretold.trust), "%s", answer_text(f, "trust.trust"));
	return foretold;
}

static void predicts_from_earlier_windows_alone(void **state)
{
	const struct view_window *window;
	const struct view_comparison *tcp;

	(void)state;
	watch = watch_new("");
	assert_int_equal(play(11)->classes[TCP].model, VIEW_MODEL_BACKLOGGED);
	window = play(BEFORE_S - 11);
	tcp = &window->classes[TCP];
	assert_int_equal(tcp->model, VIEW_MODEL_SENDERS);
	assert_int_equal(window->sequence, 3);
	assert_true(window->predicted_from.first == 1 && window->predicted_from.last == 2);
	assert_near(tcp->senders->rtt_s, 0.03, 0.15);
	assert_near(tcp->predicted.value.wait_mean, tcp->measured.value.wait_mean, 0.25);
	assert_int_equal(tcp->whatif.trust, VIEW_TRUST_TRUSTED);
	assert_int_equal(window->link, VIEW_LINK_SOUND);
}

static void triple_waits(struct snapshot_instance *tampered)
{
	tampered->classes[TCP].wait_ns.lo *= 3;
	tampered->classes[TCP].qlen_ns.lo *= 3;
}

static void does_not_echo_the_measured_wait(void **state)
{
	const struct view_comparison *tcp;
	double honest_s;

	(void)state;
	watch = watch_new("");
	honest_s = play(21)->classes[TCP].predicted.value.wait_mean;
	watch_free(watch);

	watch = watch_new("");
	watch->tamper = triple_waits;
	tcp = &play(21)->classes[TCP];
	assert_true(tcp->predicted.value.wait_mean == honest_s);
	assert_int_equal(tcp->verdict, VIEW_OUTSIDE);
	assert_int_equal(tcp->whatif.trust, VIEW_TRUST_ROUGH);
}

static void what_it_advises_and_foretells_comes_true(void **state)
{
	struct foretold simulated, solved;
	const struct view_window *window;
	double advised_s, measured_s;

	(void)state;
	watch = watch_new("[class bulk]\nclassid = :3\n");
	window = play(BEFORE_S);
	assert_string_equal(window->advice_tc, "tc qdisc change dev out0 root handle 1: pwfq sqm");
	assert_int_equal(watch_logged(watch, "bulk: traffic waits"), 1);
	assert_false(window->classes[0].advice.standing);
	advised_s = window->classes[TCP].advice.after.wait_mean;
	simulated = what_if("{'set': {'link.sqm': true}}");
	solved = what_if("{'set': {'link.sqm': 'on'}, 'method': 'solver'}");
	assert_string_equal(simulated.accuracy, "simulation");
	assert_string_equal(solved.accuracy, "approximation");
	assert_string_equal(simulated.trust, "trusted");

	window = play(AFTER_S);
	assert_null(window->advice_tc);
	assert_true(window->classes[TCP].drops[TC_PWFQ_DROP_AQM] > 0);
	assert_string_equal(window->score->change, "sqm on");
	assert_int_equal(window->score->from.last, 3);
	assert_int_equal(watch_logged(watch, "bulk: after sqm on: a mean wait of"), 1);
	measured_s = window->score->classes[TCP].measured.wait_mean;
	assert_true(measured_s < window->score->classes[TCP].before.wait_mean / 4);
	assert_near(window->score->classes[TCP].foretold.wait_mean, measured_s, 0.4);
	assert_near(advised_s, measured_s, 0.4);
	assert_near(simulated.wait_s, measured_s, 0.4);
	assert_true(solved.wait_s < window->score->classes[TCP].before.wait_mean / 4);
}

/* Of each 1514 bytes, 1448 are payload. */
static void a_ceiling_bounds_the_goodput(void **state)
{
	(void)state;
	watch = watch_new("");
	play(BEFORE_S);
	assert_near(what_if("{'set': {'1:3.ceil': '500kbit'}}").goodput_bps, 500e3 * 1448 / 1514,
		    0.03);
}

static void as_release_1_0_0(struct snapshot_instance *tampered)
{
	free(tampered->tags);
	tampered->tags = NULL;
}

static void says_so_where_the_senders_are_unknown(void **state)
{
	const struct view_comparison *tcp;
	struct foretold foretold;

	(void)state;
	watch = watch_new("");
	watch->tamper = as_release_1_0_0;
	tcp = &play(BEFORE_S)->classes[TCP];
	assert_int_equal(tcp->model, VIEW_MODEL_BACKLOGGED);
	assert_int_equal(tcp->whatif.trust, VIEW_TRUST_SENDERS_UNKNOWN);
	assert_true(tcp->advice.standing && isnan(tcp->advice.after.wait_mean));
	foretold = what_if("{'set': {'link.rate': '1mbit'}}");
	assert_string_equal(foretold.trust, "senders_unknown");
	assert_true(isnan(foretold.wait_s));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		watch_test(predicts_from_earlier_windows_alone),
		watch_test(does_not_echo_the_measured_wait),
		watch_test(what_it_advises_and_foretells_comes_true),
		watch_test(a_ceiling_bounds_the_goodput),
		watch_test(says_so_where_the_senders_are_unknown),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
