// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The simulator sends known senders through a link, and only their arrivals are learnt from. Traces
 * that are built here hold what it does not send. selftests/tcp does the same with Linux's TCP.
 */
#include <jansson.h>
#include <netinet/in.h>
#include <stdlib.h>
#include <string.h>

#include "learn/flows.h"
#include "scenario/testing_sample.h"
#include "source/random.h"

#define LINK "[link]\nrate = 5mbit\n"
#define ONE_CLASS LINK "[class a]\nlimit = 60\n"
#define WINDOW_S 40

struct lesson {
	struct pwfq_scenario *scenario;
	struct pwfq_trace *traces[PWFQ_MAX_CLASSES];
	struct pwfq_senders *senders[PWFQ_MAX_CLASSES];
	struct pwfq_learn_options options;
};

static void send_traffic(struct lesson *lesson, struct pwfq_scenario *scenario)
{
	struct pwfq_simulation_options options = { .seed = 1, .duration_s = WINDOW_S };
	struct pwfq_context ctx = { 0 };
	struct pwfq_result *result;

	*lesson = (struct lesson){ scenario, .options.settings = scenario };
	options.arrivals = lesson->traces;
	options.skip_confidence = true;
	expect_ok(&ctx, pwfq_simulate(&ctx, scenario, &options, &result));
	pwfq_result_free(result);
}

static const struct pwfq_senders *learn(struct lesson *lesson)
{
	struct pwfq_context ctx = { 0 };

	expect_ok(&ctx, pwfq_learn(&ctx, lesson->traces, lesson->scenario->n_classes,
				   &lesson->options, lesson->senders));
	return lesson->senders[0];
}

static const struct pwfq_senders *learn_from(struct lesson *lesson, struct pwfq_scenario *scenario)
{
	send_traffic(lesson, scenario);
	return learn(lesson);
}

static void forget(struct lesson *lesson)
{
	for (size_t i = 0; i < PWFQ_MAX_CLASSES; i++) {
		pwfq_senders_free(lesson->senders[i]);
		pwfq_trace_free(lesson->traces[i]);
	}
	pwfq_scenario_free(lesson->scenario);
}

/* Leaves only what a datagram shows. */
static void encrypt(struct pwfq_trace *trace)
{
	for (struct pwfq_flow_tag *tag = trace->tags; tag < trace->tags + trace->n_packets; tag++)
		*tag = (struct pwfq_flow_tag){ tag->flow, .protocol = IPPROTO_UDP,
					       .header_bytes = 42 };
}

static const char *const controls[] = {
	[PWFQ_CUBIC] = "cubic", [PWFQ_RENO] = "reno", [PWFQ_BBR] = "bbr"
};

static void long_flows_that_began_before_the_window(void **state)
{
	(void)state;
	for (size_t cc = 0; cc < PWFQ_CONGESTIONS; cc++) {
		for (int flows = 2; flows <= 6; flows += 4) {
			struct lesson lesson;
			const struct pwfq_senders *senders = learn_from(
				&lesson,
				sample_scenario(ONE_CLASS "arrivals = tcp flows=%d rtt=70ms cc=%s",
						flows, controls[cc]));

			assert_int_equal(senders->long_flows, flows);
			assert_int_equal(senders->transfers->n_transfers, flows);
			assert_int_equal(senders->limited_flows, 0);
			assert_int_equal(senders->law.sender.congestion, cc);
			expect_near(senders->rtt_s, 0.07, 0.12);
			assert_true(senders->transfers->transfers->start_s < 0);
			assert_null(senders->open_loop);
			forget(&lesson);
		}
	}
}

/* It loses nothing, and has no handshake and no neighbour to be timed by. */
static void a_lone_bbr_flow_in_a_deep_buffer(void **state)
{
	struct lesson lesson;
	const struct pwfq_senders *senders = learn_from(
		&lesson,
		sample_scenario(LINK
				"[class a]\nlimit = 500\narrivals = tcp flows=1 rtt=70ms cc=bbr"));

	(void)state;
	assert_int_equal(senders->law.sender.congestion, PWFQ_BBR);
	assert_int_equal(senders->limited_flows, 0);
	expect_near(senders->rtt_s, 0.07, 0.1);
	forget(&lesson);
}

static void short_flows_and_their_sizes(void **state)
{
	(void)state;
	for (size_t cc = 0; cc < PWFQ_CONGESTIONS; cc++) {
		struct lesson lesson;
		const struct pwfq_senders *senders = learn_from(
			&lesson,
			sample_scenario(
				ONE_CLASS
				"arrivals = tcp rate=3 size=140000 law=fixed rtt=25ms ecn=on cc=%s",
				controls[cc]));
		const struct pwfq_transfers *list = senders->transfers;

		assert_int_equal(senders->long_flows, 0);
		expect_near(senders->law.flows_per_s, 3, 0.3);
		expect_within(list->transfers[list->n_transfers / 2].bytes, 140000, 0);
		expect_near(senders->rtt_s, 0.025, 0.03);
		assert_int_equal(senders->certainty.rtt, PWFQ_SURE);
		assert_int_equal(senders->law.sender.congestion, cc);
		assert_true(senders->law.sender.ecn);
		forget(&lesson);
	}
}

/* Its queue empties all the time, but never for long. */
static void a_fast_link(void **state)
{
	struct pwfq_simulation_options options = { .seed = 1, .duration_s = 3 };
	struct lesson lesson = {
		.scenario = sample_scenario(
			"[link]\nrate = 200mbit\n[class a]\nlimit = 1600\narrivals = tcp rate=600 size=30000 rtt=70ms")
	};
	struct pwfq_context ctx = { 0 };
	struct pwfq_result *result;

	(void)state;
	options.arrivals = lesson.traces;
	lesson.options.settings = lesson.scenario;
	expect_ok(&ctx, pwfq_simulate(&ctx, lesson.scenario, &options, &result));
	expect_near(learn(&lesson)->rtt_s, 0.07, 0.02);
	assert_int_equal(lesson.senders[0]->certainty.rtt, PWFQ_SURE);
	pwfq_result_free(result);
	forget(&lesson);
}

static void starved_transfers_are_not_endless(void **state)
{
	struct pwfq_scenario *scenario =
		sample_scenario("[link]\nrate = 1500kbit\n[class a]\nlimit = 60");
	struct pwfq_source source = { .kind = PWFQ_SOURCE_TRANSFERS };
	struct pwfq_transfer transfers[5 * WINDOW_S];
	struct pwfq_context ctx = { 0 };
	struct lesson lesson;
	const struct pwfq_senders *senders;

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(transfers); i++)
		transfers[i] = (struct pwfq_transfer){ 0.2 * (double)i, i % 2 ? 150000 : 10000,
						       .sender.rtt_s = 0.04 };
	expect_ok(&ctx, pwfq_transfers_new(&ctx, transfers, ARRAY_SIZE(transfers), WINDOW_S,
					   &source.transfers));
	expect_ok(&ctx, pwfq_class_add_source(&ctx, scenario->classes, &source));
	pwfq_transfers_free(source.transfers);
	senders = learn_from(&lesson, scenario);
	assert_int_equal(senders->long_flows, 0);
	expect_says(senders->note, "unfinished");
	forget(&lesson);
}

static void each_class_has_its_own_senders(void **state)
{
	struct lesson lesson;

	(void)state;
	learn_from(
		&lesson,
		sample_scenario(
			LINK
			"[class call]\nprio = 0\narrivals = constant rate=50\nsize = fixed 200\n"
			"[class near]\nprio = 1\nweight = 3\nlimit = 50\narrivals = tcp flows=3 rtt=30ms cc=reno\n"
			"[class far]\nprio = 1\nlimit = 30\narrivals = tcp flows=2 rtt=120ms\n"
			"[class idle]\nprio = 2\n"));
	assert_int_equal(lesson.senders[0]->reacting_flows, 0);
	assert_ptr_equal(lesson.senders[0]->open_loop, lesson.traces[0]);
	expect_within(lesson.senders[1]->rtt_s, 0.03, 0.008);
	assert_int_equal(lesson.senders[1]->law.sender.congestion, PWFQ_RENO);
	expect_within(lesson.senders[2]->rtt_s, 0.12, 0.015);
	assert_true(lesson.senders[3]->known && !lesson.senders[3]->flows);
	forget(&lesson);
}

static void senders_under_sqm(void **state)
{
	struct lesson lesson;
	const struct pwfq_senders *senders = learn_from(
		&lesson,
		sample_scenario(
			LINK
			"sqm = on\n[class a]\nlimit = 200\narrivals = tcp flows=3 rtt=60ms ecn=on"));

	(void)state;
	assert_int_equal(senders->long_flows, 3);
	assert_int_equal(senders->limited_flows, 0);
	expect_near(senders->rtt_s, 0.06, 0.1);
	forget(&lesson);
}

static void a_call_beside_tcp_stays_open_loop(void **state)
{
	struct lesson lesson;
	const struct pwfq_senders *senders = learn_from(
		&lesson,
		sample_scenario(
			ONE_CLASS
			"arrivals = tcp flows=2 rtt=40ms\narrivals = constant rate=50\nsize = fixed 200"));

	(void)state;
	assert_int_equal(senders->reacting_flows, 2);
	expect_near(senders->open_loop->n_packets, 50 * WINDOW_S, 0.01);
	expect_within(senders->reacting_share, 1 - 50 * 200 * 8 / 5e6, 0.002);
	expect_within(senders->open_loop->start_s + senders->open_loop->duration_s, WINDOW_S, 0.1);
	forget(&lesson);
}

static void a_flow_that_is_limited_elsewhere(void **state)
{
	struct lesson lesson;
	const struct pwfq_senders *senders = learn_from(
		&lesson, sample_scenario(ONE_CLASS "arrivals = tcp flows=1 rtt=40ms max=1500kbit"));

	(void)state;
	assert_int_equal(senders->limited_flows, 1);
	expect_near(senders->law.sender.max_bps, 1.5e6, 0.03);
	forget(&lesson);

	senders = learn_from(
		&lesson,
		sample_scenario(
			ONE_CLASS
			"arrivals = tcp flows=1 rtt=40ms\narrivals = tcp flows=1 rtt=40ms max=300kbit"));
	assert_int_equal(senders->long_flows, 2);
	assert_int_equal(senders->limited_flows, 1);
	forget(&lesson);
}

static void quic_is_told_by_its_timing(void **state)
{
	static const char *const arrivals[] = { "flows=1", "flows=5", "flows=3 cc=bbr",
						"rate=2 size=150000" };

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(arrivals); i++) {
		struct lesson lesson;

		send_traffic(&lesson,
			     sample_scenario(ONE_CLASS "arrivals = tcp %s rtt=50ms", arrivals[i]));
		encrypt(lesson.traces[0]);
		assert_true(learn(&lesson)->reacting_share > 0.9);
		assert_int_equal(lesson.senders[0]->certainty.reacts, PWFQ_LIKELY);
		if (i)
			expect_near(lesson.senders[0]->rtt_s, 0.05, 0.15);
		forget(&lesson);
	}
}

/* The link sends 417 of these packets a second. */
static void full_datagrams_that_do_not_react(void **state)
{
	static const char *const arrivals[] = {
		"poisson rate=200",
		"poisson rate=417",
		"poisson rate=470",
		"constant rate=400",
		"constant rate=450",
		"constant rate=30 count=13",
		"mmpp rates=50,900 switch=1,2",
		"ge rate=380 scv=8",
		"onoff peak=5mbit on=1s off=1s",
		"onoff peak=1mbit on=200ms off=200ms count=9",
		"block rate=20 block=30000 frame=1500 gap=1ms",
		"block rate=0.3 block=900000 frame=1500 gap=1ms",
		"block rate=30 block=15000 frame=1500 gap=0.01ms",
	};

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(arrivals); i++) {
		struct lesson lesson;

		send_traffic(&lesson,
			     sample_scenario(ONE_CLASS "arrivals = %s\n%s", arrivals[i],
					     *arrivals[i] == 'b' ? "" : "size = fixed 1500"));
		encrypt(lesson.traces[0]);
		if (learn(&lesson)->reacting_flows)
			fail_msg("%s: %s", arrivals[i], lesson.senders[0]->note);
		forget(&lesson);
	}
}

static void a_given_round_trip_stands(void **state)
{
	struct lesson lesson;

	(void)state;
	send_traffic(&lesson, sample_scenario(ONE_CLASS "arrivals = tcp flows=2 rtt=70ms"));
	lesson.options.rtt_s[0] = 0.02;
	expect_within(learn(&lesson)->rtt_s, 0.02, 0);
	assert_int_equal(lesson.senders[0]->certainty.rtt, PWFQ_GIVEN);
	forget(&lesson);
}

static void without_settings_the_quickest_handshake_counts(void **state)
{
	struct lesson lesson;

	(void)state;
	send_traffic(&lesson,
		     sample_scenario(ONE_CLASS "arrivals = tcp rate=4 size=80000 rtt=30ms host=1"));
	lesson.options.settings = NULL;
	expect_near(learn(&lesson)->rtt_s, 0.03, 0.05);
	assert_true(lesson.senders[0]->certainty.rtt < PWFQ_SURE);
	forget(&lesson);
}

/* Traces by hand */

struct script {
	size_t n;
	struct pwfq_packet packets[50000];
	struct pwfq_flow_tag tags[50000];
};

static void add(struct script *script, double time_s, uint32_t flow, uint32_t sequence,
		uint32_t payload_bytes, uint8_t flags)
{
	script->packets[script->n] = (struct pwfq_packet){ time_s, .bytes = 66 + payload_bytes };
	script->tags[script->n++] = (struct pwfq_flow_tag){ flow,	 sequence, 1,	  2,
							    IPPROTO_TCP, 0,	   flags, 66 };
}

static const struct pwfq_senders *learn_script(struct lesson *lesson, struct script *script,
					       size_t most_packets)
{
	struct pwfq_context ctx = { 0 };

	*lesson = (struct lesson){ .scenario = sample_scenario(
					   "[link]\nrate = 1gbit\n[class a]\nlimit = 60") };
	lesson->options = (struct pwfq_learn_options){ lesson->scenario,
						       .most_packets = most_packets };
	expect_ok(&ctx, pwfq_trace_new_tagged(&ctx, script->packets, script->tags, script->n,
					      WINDOW_S, lesson->traces));
	free(script);
	return learn(lesson);
}

/* Two responses on one connection, whose numbers wrap, and a new one on the same ports. */
static void a_connection_is_cut_where_it_pauses(void **state)
{
	struct script *script = calloc(1, sizeof(*script));
	const struct pwfq_transfer *transfers;
	uint32_t sequence = UINT32_MAX - 2000;
	struct lesson lesson;

	(void)state;
	add(script, 0, 7, sequence++, 0, PWFQ_TCP_SYN);
	for (int response = 0; response < 2; response++) {
		for (int i = 0; i < 5; i++, sequence += 1448)
			add(script, 0.05 + 10 * response, 7, sequence, 1448, PWFQ_TCP_ACK);
		add(script, 0.05 + 10 * response, 7, sequence, 100, PWFQ_TCP_ACK);
		add(script, 0.5 + 10 * response, 7, sequence, 100, PWFQ_TCP_ACK); /* sent again */
		sequence += 100;
	}
	add(script, 20, 7, 5, 0, PWFQ_TCP_SYN);
	add(script, 20.05, 7, 6, 900, PWFQ_TCP_FIN);
	assert_int_equal(learn_script(&lesson, script, 0)->flows, 2);
	assert_int_equal(lesson.senders[0]->transfers->n_transfers, 3);
	transfers = lesson.senders[0]->transfers->transfers;
	for (int i = 0; i < 3; i++) {
		expect_within(transfers[i].start_s, 10 * i, 1e-4);
		expect_within(transfers[i].bytes, i < 2 ? 5 * 1448 + 100 : 900, 0);
		expect_within(transfers[i].sender.rtt_s, 0.05, 1e-4);
	}
	forget(&lesson);
}

/* As in a speed test, which starts and ends while a recording runs. */
static void a_flow_that_nearly_fills_the_window_is_long(void **state)
{
	(void)state;
	for (int seconds = 20; seconds <= 36; seconds += 16) {
		struct script *script = calloc(1, sizeof(*script));
		struct lesson lesson;

		add(script, 0, 1, 0, 0, PWFQ_TCP_ACK);
		add(script, 2, 2, 0, 0, PWFQ_TCP_SYN);
		for (int i = 0; i < 100 * seconds; i++)
			add(script, 2.03 + 0.01 * i, 2, 1 + 1448 * i, 1448, PWFQ_TCP_ACK);
		add(script, 2.03 + seconds, 2, 1 + 144800 * seconds, 0, PWFQ_TCP_FIN);
		assert_int_equal(learn_script(&lesson, script, 0)->long_flows, seconds == 36);
		assert_int_equal(lesson.senders[0]->transfers->transfers->start_s < 0,
				 seconds == 36);
		forget(&lesson);
	}
}

static void acknowledgements_and_trickles_do_not_react(void **state)
{
	struct script *script = calloc(1, sizeof(*script));
	struct lesson lesson;

	(void)state;
	for (int i = 0; i < 60; i++) {
		add(script, 0.5 * i, 1, 0, 0, PWFQ_TCP_ACK);
		add(script, 0.5 * i, 2, 40 * i, 40, PWFQ_TCP_ACK);
		add(script, 0.5 * i, 3, 2448 * i, 1448, PWFQ_TCP_ACK);
		add(script, 0.5 * i, 3, 2448 * i + 1448, 1000, PWFQ_TCP_ACK);
	}
	assert_int_equal(learn_script(&lesson, script, 0)->flows, 3);
	assert_int_equal(lesson.senders[0]->reacting_flows, 0);
	assert_int_equal(lesson.senders[0]->open_loop->n_packets, 240);
	forget(&lesson);
}

static void ten_thousand_flows_are_sampled(void **state)
{
	struct script *script = calloc(1, sizeof(*script));
	const struct pwfq_senders *senders;
	struct lesson lesson;

	(void)state;
	for (uint32_t i = 0; i < 10000; i++) {
		add(script, 0.004 * i, i + 1, 0, 0, PWFQ_TCP_SYN);
		add(script, 0.004 * i + 0.003, i + 1, 1, 1448, PWFQ_TCP_ACK);
		add(script, 0.004 * i + 0.003, i + 1, 1449, 552, PWFQ_TCP_FIN);
	}
	senders = learn_script(&lesson, script, 3000);
	assert_int_equal(senders->reacting_flows, 10000);
	expect_near(senders->studied_share, 0.1, 0.01);
	expect_says(senders->note, "A sample of 10% of the flows");
	expect_near(senders->rtt_high_s, 0.003, 1e-3);
	expect_near(senders->law.flows_per_s, 250, 1e-3);
	expect_near(senders->law.mean_bytes, 2000, 0);
	forget(&lesson);
}

/* Whatever the tags say, the list is one that a scenario accepts. */
static void senseless_tags_are_survived(void **state)
{
	(void)state;
	for (uint64_t seed = 1; seed <= 40; seed++) {
		struct script *script = calloc(1, sizeof(*script));
		struct pwfq_context ctx = { 0 };
		struct pwfq_random random;
		struct lesson lesson;
		double time_s = 0;

		pwfq_random_seed(&random, seed);
		for (uint32_t i = 0; i < seed * seed; i++) {
			uint64_t bits = pwfq_random_uniform(&random) * 0x1p52;

			time_s += bits % 3 ? 0 : (double)(bits % 101) * 1e-3;
			add(script, time_s, bits % (seed % 7 + 2),
			    seed % 2 ? bits >> 20 : 1448 * (i - bits % 9),
			    bits % 5 ? 1448 : bits % 70000, bits % 11 ? 0 : bits >> 8);
			script->tags[i].protocol = seed % 3 ? IPPROTO_TCP : IPPROTO_UDP;
			script->tags[i].header_bytes = seed % 5 ? 66 : bits >> 12;
		}
		learn_script(&lesson, script, 0);
		expect_ok(&ctx, pwfq_class_add_senders(&ctx, lesson.scenario->classes,
						       lesson.senders[0]));
		expect_ok(&ctx, pwfq_scenario_check(&ctx, lesson.scenario));
		forget(&lesson);
	}
}

static void untagged_arrivals_leave_the_senders_unknown(void **state)
{
	struct pwfq_trace *trace = sample_trace("poisson rate=100", "fixed 1500", 500, 1);
	struct pwfq_context ctx = { 0 };
	struct pwfq_senders *senders;
	json_t *json;
	char *text;

	(void)state;
	expect_ok(&ctx, pwfq_learn(&ctx, &trace, 1, NULL, &senders));
	assert_ptr_equal(senders->open_loop, trace);
	text = pwfq_senders_json(senders);
	json = json_loads(text, 0, NULL);
	assert_true(json_is_false(json_object_get(json, "known")));
	assert_true(json_is_null(json_object_get(json, "rtt_s")));
	expect_says(json_string_value(json_object_get(json, "note")), "unknown");
	json_decref(json);
	free(text);
	pwfq_senders_free(senders);
	pwfq_trace_free(trace);
}

static void wrong_options_are_refused(void **state)
{
	struct pwfq_scenario *scenario = sample_scenario(ONE_CLASS);
	struct pwfq_learn_options options = { .rtt_s[1] = -1 };
	struct pwfq_trace *traces[2] = { 0 };
	struct pwfq_context ctx = { 0 };
	struct pwfq_senders *senders[2];

	(void)state;
	assert_int_equal(pwfq_learn(&ctx, traces, 2, &options, senders), PWFQ_INVALID);
	expect_says(ctx.error, "class 2: a round trip");
	options = (struct pwfq_learn_options){ .settings = scenario };
	assert_int_equal(pwfq_learn(&ctx, traces, 2, &options, senders), PWFQ_INVALID);
	expect_says(ctx.error, "arrivals of 2 classes, and settings of 1");
	assert_null(senders[0]);
	pwfq_scenario_free(scenario);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(long_flows_that_began_before_the_window),
		cmocka_unit_test(a_lone_bbr_flow_in_a_deep_buffer),
		cmocka_unit_test(short_flows_and_their_sizes),
		cmocka_unit_test(a_fast_link),
		cmocka_unit_test(starved_transfers_are_not_endless),
		cmocka_unit_test(each_class_has_its_own_senders),
		cmocka_unit_test(senders_under_sqm),
		cmocka_unit_test(a_call_beside_tcp_stays_open_loop),
		cmocka_unit_test(a_flow_that_is_limited_elsewhere),
		cmocka_unit_test(quic_is_told_by_its_timing),
		cmocka_unit_test(full_datagrams_that_do_not_react),
		cmocka_unit_test(a_given_round_trip_stands),
		cmocka_unit_test(without_settings_the_quickest_handshake_counts),
		cmocka_unit_test(a_connection_is_cut_where_it_pauses),
		cmocka_unit_test(a_flow_that_nearly_fills_the_window_is_long),
		cmocka_unit_test(acknowledgements_and_trickles_do_not_react),
		cmocka_unit_test(ten_thousand_flows_are_sampled),
		cmocka_unit_test(senseless_tags_are_survived),
		cmocka_unit_test(untagged_arrivals_leave_the_senders_unknown),
		cmocka_unit_test(wrong_options_are_refused),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
