// SPDX-License-Identifier: GPL-2.0-or-later
/* Reading scenarios, and changing them by name. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "scenario/keys.h"
#include "scenario/testing_sample.h"

#define LINK "[link]\nrate = 10mbit\n"
#define CLASS LINK "[class a]\n"
#define VOICE                                                                      \
	LINK "limit = 100\ncount = system\nfair = random\n"                        \
	     "[class voice]\nprio = 2\nweight = 3\nlimit = 20\n"                   \
	     "arrivals = mmpp rates=100,1200 switch=1,9\nsize = mix 100:3,500:1\n" \
	     "target = p99 < 5ms, loss < 0.1% per 1min\n"

static void expect_voice(struct pwfq_scenario *scenario)
{
	const struct pwfq_class *voice = scenario->classes;

	expect_within(scenario->link.rate_bps, 1e7, 0);
	assert_int_equal(scenario->link.limit, 100);
	assert_int_equal(scenario->link.count, PWFQ_COUNT_SYSTEM);
	assert_int_equal(scenario->link.fair, PWFQ_FAIR_RANDOM);
	assert_int_equal(scenario->n_classes, 1);
	assert_string_equal(voice->name, "voice");
	assert_true(voice->prio == 2 && voice->weight == 3 && voice->limit == 20);
	expect_near(pwfq_class_rate_bps(voice, NULL), 210 * 200 * 8, 1e-12);
	assert_int_equal(voice->n_targets, 2);
	assert_true(voice->targets[0].metric == PWFQ_WAIT_P99 && voice->targets[0].bound == 0.005);
	assert_true(voice->targets[1].metric == PWFQ_LOSS && voice->targets[1].bound == 0.001);
	expect_within(voice->targets[1].interval_s, 60, 0);
	pwfq_scenario_free(scenario);
}

static void reads_a_scenario_however_it_is_typed(void **state)
{
	(void)state;
	expect_voice(sample_scenario("%s", VOICE));
	expect_voice(sample_scenario(
		"%s",
		"\ufeffversion = 1\r\n\r\n[CLASS voice]  # calls\r\n\tPrio\t=\t2\r\n  WEIGHT: 3\r\n"
		"Limit=20 packets ; short\r\nArrivals = MMPP Rates = 100, 1.2 kpps, Switch = 1/s, 9/s\r\n"
		"SIZE = \"Mix 100 B : 75%, 500 bytes : 25%\"\r\ntarget = P99 <= 5 MS\r\n"
		"target = Loss \u2264 0.1 % per minute\r\n"
		"[ Link ]\r\nRate = 10\u00a0Mbit/s\r\nlimit = 1e2\r\nCount = System\r\nFAIR = RANDOM"));
}

static void has_defaults(void **state)
{
	struct pwfq_scenario *scenario =
		sample_scenario(CLASS "[class b]\narrivals = backlogged\n[class c]\ndscp = ef");
	const struct pwfq_class *a = scenario->classes;

	(void)state;
	assert_true(scenario->link.fair == PWFQ_FAIR_WF2Q &&
		    scenario->link.count == PWFQ_COUNT_WAITING);
	assert_true(a->prio == 0 && a->weight == 1 && !a->limit && !a->n_sources);
	assert_true(a[1].backlogged && a[1].size.bytes[0] == 1514);
	assert_true(a[0].dscp == 34 && a[1].dscp == 18 && a[2].dscp == 46);
	pwfq_scenario_free(scenario);
}

static void expect_refusal(const char *text, const char *message)
{
	struct pwfq_context ctx = { 0 };
	struct pwfq_scenario *scenario;

	assert_int_not_equal(pwfq_scenario_parse(&ctx, text, strlen(text), "f", NULL, &scenario),
			     PWFQ_OK);
	assert_null(scenario);
	expect_says(ctx.error, message);
}

static void names_the_line_and_the_cause(void **state)
{
	static const char *const cases[][2] = {
		{ "", "f: a scenario needs a [link]" },
		{ LINK, "f: a scenario needs a [class NAME]" },
		{ "rate = 1mbit", "f:1: \"rate\" must follow a heading" },
		{ "version = 2", "upgrade pwfq" },
		{ "[link]\n[class a]", "f:1: link: it needs a rate" },
		{ "[lnik]", "f:1: unknown section \"lnik\"; did you mean \"link\"?" },
		{ "[link", "must end with ]" },
		{ "[link]\nrate 10mbit", "f:2: \"rate 10mbit\" is neither KEY = VALUE" },
		{ "[link]\nrate = 10mbps", "f:2: rate: \"mbps\" is ambiguous" },
		{ LINK "rate = 2mbit", "f:3: rate was already set on line 2" },
		{ LINK "fair = wfq", "did you mean \"wf2q\"?" },
		{ LINK "p_working = 0.5", "needs both p_working and frame" },
		{ LINK LINK, "f:3: this link was already described on line 1" },
		{ LINK "[class]", "a class needs a name" },
		{ LINK "[class a\x1b]", "\"a?\" has a control character" },
		{ CLASS "[class A]", "f:4: class A was already described on line 3" },
		{ CLASS "wieght = 2",
		  "f:4: unknown class key \"wieght\"; did you mean \"weight\"?" },
		{ CLASS "priority = 2", "did you mean \"prio\"?" },
		{ CLASS "limit = 0", "f:4: limit must be from 1 to 4294967295 packets, not 0" },
		{ CLASS "limit = 2.5", "is not a number of packets" },
		{ CLASS "weight = -1", "weight must be from" },
		{ CLASS "size = mix 64,1500", "needs its share" },
		{ CLASS "size = 1,500", "nothing between thousands" },
		{ CLASS "size = 1.500", "f:4: size: \"1.500\" is ambiguous" },
		{ CLASS "limit = 10.000 packets", "is ambiguous" },
		{ CLASS "target = p99 < 5", "needs a unit" },
		{ CLASS "target = p99 > 5ms", "a target on p99 is written with \"<\"" },
		{ CLASS "target = loss < 0,1%", "use a decimal point" },
		{ CLASS "path = core", "there is no [link core]" },
		{ CLASS "arrivals = poison rate=1", "did you mean \"poisson\"?" },
		{ CLASS "arrivals = poisson 400", "as in rate=VALUE" },
		{ CLASS "arrivals = poisson rate=1 rate=2", "rate is given twice" },
		{ CLASS "arrivals = poisson rate=1", "f:3: class a: poisson arrivals need a size" },
		{ CLASS "arrivals = ge rate=1", "f:4: ge: scv= is missing" },
		{ CLASS "arrivals = mmpp rates=1,2 switch=1,2,3", "switch needs 2 numbers" },
		{ CLASS "arrivals = mmpp rates=1,2 switch=1,0",
		  "must be able to reach every other" },
		{ CLASS "arrivals = map d0=-1,1/1,-1 d1=1,0/0,0",
		  "row 1 of d0 + d1 must add up to 0" },
		{ CLASS "arrivals = selfsimilar flows=1 flow_rate=1 hurst=1",
		  "hurst must be from 0.5" },
		{ LINK "sqm = maybe", "f:3: " },
		{ CLASS "isolation = flow", "did you mean \"flows\"?" },
		{ CLASS "ceil = 150%", "f:4: ceil must be from" },
		{ CLASS "target = goodput < 1mbit", "is written with \">\"" },
		{ CLASS "size = erlang 1000", "its mean and stages" },
		{ CLASS "arrivals = tcp flows=2", "rtt= is missing" },
		{ CLASS "arrivals = tcp rtt=1ms", "give flows= for long flows" },
		{ CLASS "arrivals = tcp rate=1 size=1kb law=pareto shape=1 rtt=1ms",
		  "shape must be" },
		{ CLASS "arrivals = senders", "the name of its file is missing" },
		{ CLASS "arrivals = trace a.txt", "may not open files" },
		{ CLASS "arrivals = backlogged\narrivals = block rate=1", "no other arrivals" },
	};

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		expect_refusal(cases[i][0], cases[i][1]);
}

static char *repeat(const char *head, const char *before, const char *after, int n)
{
	char *text;
	size_t length;
	FILE *file = open_memstream(&text, &length);

	fputs(head, file);
	for (int i = 1; i <= n; i++)
		fprintf(file, "%s%d%s", before, i, after);
	fclose(file);
	return text;
}

static void holds_as_much_as_it_states_and_no_more(void **state)
{
	static const struct {
		const char *head, *before, *after;
		int most;
		const char *message;
	} limits[] = {
		{ LINK, "[class c", "]\n", 64, "64 classes at most" },
		{ "[class a]\n", "[link l", "]\nrate = 1\n", 16, "16 links at most" },
		{ CLASS, "arrivals = block rate=", "\n", 8, "8 sources at most" },
		{ CLASS, "target = mean < ", "s\n", 8, "8 targets at most" },
		{ CLASS "size = mix 99:1", ",", ":1", 63, "64 sizes at most" },
	};
	char *text;

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(limits); i++) {
		text = repeat(limits[i].head, limits[i].before, limits[i].after, limits[i].most);
		pwfq_scenario_free(sample_scenario("%s", text));
		free(text);
		text = repeat(limits[i].head, limits[i].before, limits[i].after,
			      limits[i].most + 1);
		expect_refusal(text, limits[i].message);
		free(text);
	}
	text = repeat(CLASS, "; ", "\n", 200000);
	expect_refusal(text, "1048576 bytes at most");
	free(text);
}

static void finds_a_trace_beside_the_file(void **state)
{
	static const char text[] = CLASS "arrivals = trace My Trace.txt duration = 2 s\nsize = 64";
	static const char packets[] = "0 100\n1 300\n5 900\n";
	struct pwfq_scenario *scenario, *copy;
	struct sample_log log;
	struct pwfq_context *ctx = sample_log_start(&log);

	(void)state;
	sample_file("My Trace.txt", packets, strlen(packets));
	expect_ok(ctx,
		  pwfq_scenario_read(ctx, sample_file("s.ini.gz", text, strlen(text)), &scenario));
	expect_says(log.warning, "its size is not used");
	copy = pwfq_scenario_copy(scenario);
	pwfq_scenario_free(scenario);
	expect_within(pwfq_class_rate_bps(copy->classes, NULL), 8 * 400 / 2.0, 0);
	pwfq_scenario_free(copy);
}

static void changes_a_parameter_by_name(void **state)
{
	static const struct {
		const char *parameter, *value;
		double rate_bps;
	} changes[] = {
		{ "voice.arrivals.rates.2", "2200", 310 * 1600 },
		{ "Voice.Arrivals.1.switch", "1,1", 650 * 1600 },
		{ "arrivals.rates.1", "0", 120 * 1600 },
		{ "voice.arrivals", "poisson rate=10", 10 * 1600 },
		{ "voice.size", "400", 210 * 3200 },
		{ "voice.size", "exp 100", 210 * 800 },
		{ "voice.load", "150%", 315 * 1600 },
		{ "load", "2", 420 * 1600 },
		{ "link.load", "0.8", 8e6 },
		{ "link.overhead", "50", 210 * 2000 },
	};

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(changes); i++) {
		struct pwfq_scenario *scenario = sample_scenario("%s", VOICE);
		struct pwfq_context ctx = { 0 };

		expect_ok(&ctx, pwfq_scenario_set(&ctx, scenario, changes[i].parameter,
						  changes[i].value));
		expect_near(pwfq_class_rate_bps(scenario->classes, &scenario->link),
			    changes[i].rate_bps, 1e-12);
		pwfq_scenario_free(scenario);
	}
}

static void a_refused_change_changes_nothing(void **state)
{
	static const char *const cases[][3] = {
		{ "vioce.limit", "5", "did you mean \"voice\"?" },
		{ "limit", "5", "name a parameter as" },
		{ "arrivals.hurst", "0.7", "no source has" },
		{ "link.rate", "0", "rate must be from" },
		{ "link.frame", "1ms", "needs both" },
		{ "voice.arrivals", "trace a.txt", "may not open files" },
		{ "voice.arrivals.rates.3", "1", "from 1 to 2" },
		{ "voice.arrivals.2.rates", "1", "has 1 sources" },
		{ "voice.target", "p99", "is not a target" },
	};
	struct pwfq_scenario *scenario = sample_scenario("%s", VOICE);
	struct pwfq_context ctx = { 0 };
	double number;

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		assert_int_not_equal(pwfq_scenario_set(&ctx, scenario, cases[i][0], cases[i][1]),
				     PWFQ_OK);
		expect_says(ctx.error, cases[i][2]);
	}
	expect_ok(&ctx, pwfq_scenario_number(&ctx, scenario, "link.rate", "2 Mbit/s", &number));
	expect_within(number, 2e6, 0);
	expect_voice(scenario);
}

static void makes_weights_whole_within_each_priority(void **state)
{
	struct pwfq_scenario *scenario = sample_scenario(
		CLASS "weight = 0.6\n[class b]\nweight = 0.4\n"
		      "[class c]\nprio = 1\nweight = 1e6\n[class d]\nprio = 1");
	uint32_t weights[PWFQ_MAX_CLASSES];

	(void)state;
	pwfq_whole_weights(scenario, weights);
	assert_memory_equal(weights, ((uint32_t[]){ 3, 2, 65535, 1 }), 4 * sizeof(*weights));
	pwfq_scenario_free(scenario);
}

static void a_class_takes_its_queueing_from_the_link(void **state)
{
	struct pwfq_scenario *scenario = sample_scenario(
		LINK "codel_interval = 200ms\n[class a]\nsqm = off\nlimit = auto\ndscp = af41, ef\n"
		     "[class link]\nprio = 1\nlimit = auto\nceil = 10%%\ndscp = default");
	const struct pwfq_class *cls = scenario->classes;
	struct pwfq_context ctx = { 0 };
	struct pwfq_queueing queueing;

	(void)state;
	expect_ok(&ctx, pwfq_scenario_set(&ctx, scenario, "link.sqm", "on"));
	queueing = pwfq_class_queueing(&cls[0], &scenario->link);
	assert_true(queueing.codel == PWFQ_OFF && queueing.isolation == PWFQ_ISOLATE_NONE);
	assert_true(cls[0].dscp == 34 && cls[0].dscp_mask == (1ULL << 34 | 1ULL << 46));
	queueing = pwfq_class_queueing(&cls[1], &scenario->link);
	assert_true(queueing.codel == PWFQ_ON && queueing.isolation == PWFQ_ISOLATE_FLOWS);
	expect_within(queueing.codel_interval_s, 0.2, 0);
	expect_within(pwfq_class_ceil_bps(&cls[1], &scenario->link), 1e6, 0);
	assert_true(cls[1].is_default);
	/* An automatic limit is 100 ms of full packets. */
	expect_ok(&ctx, pwfq_scenario_set(&ctx, scenario, "link.rate", "24mbit"));
	assert_int_equal(cls[0].limit, 200);
	assert_int_not_equal(pwfq_scenario_set(&ctx, scenario, "link.limit", "9"), PWFQ_OK);
	expect_says(ctx.error, "a class is named link too");
	expect_ok(&ctx, pwfq_scenario_set(&ctx, scenario, "class.link.limit", "9"));
	assert_true(cls[1].limit == 9 && !scenario->link.limit);
	pwfq_scenario_free(scenario);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(reads_a_scenario_however_it_is_typed),
		cmocka_unit_test(has_defaults),
		cmocka_unit_test(a_class_takes_its_queueing_from_the_link),
		cmocka_unit_test(names_the_line_and_the_cause),
		cmocka_unit_test(holds_as_much_as_it_states_and_no_more),
		cmocka_unit_test(finds_a_trace_beside_the_file),
		cmocka_unit_test(changes_a_parameter_by_name),
		cmocka_unit_test(a_refused_change_changes_nothing),
		cmocka_unit_test(makes_weights_whole_within_each_priority),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
