// SPDX-License-Identifier: GPL-2.0-or-later
/* What a tc line asks for, and what the user is told of a wrong one. */
#include "parse.h"

#include <stdio.h>
#include <string.h>

#include "core/testing.h"

#define EIGHT_ONES "1 1 1 1 1 1 1 1 "
#define SIXTY_FOUR_ONES \
	EIGHT_ONES EIGHT_ONES EIGHT_ONES EIGHT_ONES EIGHT_ONES EIGHT_ONES EIGHT_ONES EIGHT_ONES

enum command {
	ADD,
	CHANGE,
	CLASS
};

static struct request request;

static bool parse_line(enum command command, const char *line)
{
	static char text[512];
	char *argv[128], *rest = text;
	int argc = 0;

	snprintf(text, sizeof(text), "%s", line);
	while ((argv[argc] = strtok_r(rest, " ", &rest)))
		argc++;
	return command == CLASS ? parse_class(&request, argc, argv) :
				  parse_qdisc(&request, argc, argv, command == ADD);
}

#define assert_setting(type, ...)                                                           \
	do {                                                                                \
		const int64_t values[] = { __VA_ARGS__ };                                   \
                                                                                            \
		assert_non_null(request.settings[type].keyword);                            \
		assert_int_equal(request.settings[type].count, COUNT_OF(values));           \
		assert_memory_equal(request.settings[type].values, values, sizeof(values)); \
	} while (0)

static void test_every_option_of_the_qdisc(void **state)
{
	(void)state;
	assert_true(parse_line(ADD,
			       "rate 20mbit overhead -4 mpu 64 ptm prio 0 1 255 "
			       "weights 1 3 65535 limits 20 auto 1000000 blimits none 3k 2gb "
			       "limit 500 overflow longest memlimit 1mb default 2 no-split-gso"));
	assert_setting(TCA_PWFQ_RATE64, 2500000);
	assert_setting(TCA_PWFQ_OVERHEAD, -4);
	assert_setting(TCA_PWFQ_MPU, 64);
	assert_setting(TCA_PWFQ_FRAMING, TC_PWFQ_FRAMING_PTM);
	assert_setting(TCA_PWFQ_PRIOS, 0, 1, 255);
	assert_setting(TCA_PWFQ_WEIGHTS, 1, 3, 65535);
	assert_setting(TCA_PWFQ_LIMITS, 20, 0, 1000000);
	assert_setting(TCA_PWFQ_BLIMITS, 0, 3072, 1LL << 31);
	assert_setting(TCA_PWFQ_LIMIT, 500);
	assert_setting(TCA_PWFQ_OVERFLOW, TC_PWFQ_OVERFLOW_LONGEST);
	assert_setting(TCA_PWFQ_MEMLIMIT, 1 << 20);
	assert_setting(TCA_PWFQ_DEFAULT, 2);
	assert_setting(TCA_PWFQ_SPLIT_GSO, 0);
}

static void test_every_option_of_a_class(void **state)
{
	(void)state;
	assert_true(parse_line(CLASS, "prio 2 weight 7 limit auto blimit 64kb"));
	assert_setting(TCA_PWFQ_CLASS_PRIO, 2);
	assert_setting(TCA_PWFQ_CLASS_WEIGHT, 7);
	assert_setting(TCA_PWFQ_CLASS_LIMIT, 0);
	assert_setting(TCA_PWFQ_CLASS_BLIMIT, 65536);
}

static void test_queueing_options(void **state)
{
	(void)state;
	assert_true(parse_line(ADD, "prio 0 1 sqm dual-dsthost nat quantum 1k nocodel target 2.5ms "
				    "interval 1s noecn ce_threshold 900 share 12.5% wash "
				    "ce_threshold_selector 0x1/0x3 ingress"));
	assert_setting(QUEUEING(SQM), TC_PWFQ_ON);
	assert_setting(QUEUEING(ISOLATION), TC_PWFQ_ISOLATE_DESTINATIONS);
	assert_setting(QUEUEING(NAT), TC_PWFQ_ON);
	assert_setting(QUEUEING(QUANTUM), 1024);
	assert_setting(QUEUEING(CODEL), TC_PWFQ_OFF);
	assert_setting(QUEUEING(TARGET_US), 2500);
	assert_setting(QUEUEING(INTERVAL_US), 1000000);
	assert_setting(QUEUEING(ECN), TC_PWFQ_OFF);
	assert_setting(QUEUEING(CE_THRESHOLD_US), 900);
	assert_setting(QUEUEING(CE_SELECTOR), 0x10301);
	assert_setting(QUEUEING(SHARE), 125000);
	assert_setting(QUEUEING(WASH), TC_PWFQ_ON);
	assert_setting(TCA_PWFQ_INGRESS, 1);

	assert_true(parse_line(CLASS, "flows inherit noecn ceil 30%"));
	assert_setting(QUEUEING(ISOLATION), TC_PWFQ_ISOLATE_FLOWS);
	assert_setting(QUEUEING(ECN), TC_PWFQ_OFF);
	assert_setting(QUEUEING(SQM), 0);
	assert_setting(TCA_PWFQ_CLASS_CEIL_SHARE, 300000);
}

static void test_lines_written_for_cake(void **state)
{
	(void)state;
	assert_true(parse_line(ADD, "bandwidth 8mbit besteffort ethernet ether-vlan ether-vlan "
				    "mpu 88 oceanic no-ack-filter"));
	assert_setting(TCA_PWFQ_RATE64, 1000000);
	assert_setting(TCA_PWFQ_PRIOS, 0);
	assert_setting(TCA_PWFQ_IP_OVERHEAD, 46);
	assert_setting(TCA_PWFQ_MPU, 88);
	assert_setting(QUEUEING(INTERVAL_US), 300000);

	assert_true(parse_line(ADD, "bandwidth unlimited rtt 100ms raw overhead 0"));
	assert_setting(TCA_PWFQ_OVERHEAD, 0);
	assert_null(request.settings[TCA_PWFQ_IP_OVERHEAD].keyword);
}

static void test_warnings(void **state)
{
	static const struct {
		enum command command;
		const char *line, *warning;
	} cases[] = {
		{ ADD, "limits 83 83 83 83", "discards the default priorities" },
		{ ADD, "weights 1 9 3 1", "discards the default priorities" },
		{ ADD, "rate 1mbit overhead 40 atm", "write \"ip-overhead\"" },
		{ CHANGE, "overhead 18 mpu 64", "write \"ip-overhead\"" },
		{ ADD, "bandwidth 1mbit", "add \"sqm\"" },
		{ CHANGE, "bandwidth 1mbit limits 83 83 83 83", NULL },
		{ ADD, "prio 0 1 1 1 limits 83 83 83 83 dscp ef:1", NULL },
		{ ADD, "rate 1mbit overhead 24 mpu 84", NULL },
		{ ADD, "rate 1mbit raw overhead 40 atm", NULL },
		{ ADD, "bandwidth 1mbit docsis sqm", NULL },
	};

	(void)state;
	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		const char *expected = cases[i].warning;

		assert_true(parse_line(cases[i].command, cases[i].line));
		if (expected ? !request.warnings[0] || !strstr(request.warnings[0], expected) :
			       !!request.warnings[0])
			fail_msg("%s: got '%s'", cases[i].line, request.warnings[0] ?: "");
	}
}

static void test_a_line_sets_only_what_it_names(void **state)
{
	int type;

	(void)state;
	assert_true(parse_line(CHANGE, "unlimited"));
	assert_setting(TCA_PWFQ_RATE64, 0);
	for (type = 0; type < SETTING_COUNT; type++)
		assert_true(type == TCA_PWFQ_RATE64 || !request.settings[type].keyword);
}

static void test_dscp_pairs(void **state)
{
	const int64_t *map = request.settings[TCA_PWFQ_DSCP_MAP].values;

	(void)state;
	assert_true(parse_line(CHANGE, "dscp ef:1 10:12 cs1:none split-gso dscp AF41:1:c"));
	assert_int_equal(map[46], 1);
	assert_int_equal(map[10], 12);
	assert_int_equal(map[34], 12);
	assert_int_equal(map[8], TC_PWFQ_DSCP_UNMAPPED);
	assert_int_equal(map[0], TC_PWFQ_DSCP_KEEP);

	assert_true(parse_line(CHANGE, "dscp ef:1 none cs1:2"));
	assert_int_equal(map[46], 1);
	assert_int_equal(map[8], 2);
	assert_int_equal(map[0], TC_PWFQ_DSCP_UNMAPPED);
}

static void test_the_most_classes_percentages_and_help(void **state)
{
	(void)state;
	assert_true(parse_line(ADD, "weights " SIXTY_FOUR_ONES "default 1:40"));
	assert_setting(TCA_PWFQ_DEFAULT, 64);
	assert_true(parse_line(ADD, "rate 90%"));
	assert_string_equal(request.rate_percent, "90%");
	assert_false(parse_line(ADD, "prio 0 1 help"));
	assert_true(request.help);
}

static void test_a_refusal_names_the_word_and_its_range(void **state)
{
	static const struct {
		enum command command;
		const char *line, *message;
	} cases[] = {
		{ ADD, "rate", "\"rate\" needs a rate from 8kbit to 400gbit" },
		{ ADD, "rate 7999bit", "8kbit to 400gbit, not \"7999bit\"" },
		{ ADD, "rate 401gbit", "8kbit to 400gbit, not \"401gbit\"" },
		{ ADD, "rate 0", "8kbit to 400gbit, not \"0\"" },
		{ ADD, "overhead -65", "\"overhead\" needs a number of bytes from -64 to 1024" },
		{ ADD, "mpu 1025", "\"mpu\" needs a number of bytes from 0 to 1024" },
		{ ADD, "prio 0 256", "\"prio\" needs a whole number from 0 to 255, not \"256\"" },
		{ ADD, "weights 1 0", "\"weights\" needs a whole number from 1 to 65535" },
		{ ADD, "weights 1,2", "not \"1,2\"" },
		{ ADD, "weights rate 1mbit", "not \"rate\"" },
		{ ADD, "weights 1 " SIXTY_FOUR_ONES, "\"weights\" needs from 1 to 64 values" },
		{ ADD, "limits 0", "\"limits\" needs a number of packets from 1 to 1000000" },
		{ ADD, "limit 1000001", "\"limit\" needs a number of packets from 1 to 1000000" },
		{ ADD, "blimits 3gb", "\"blimits\" needs a size from 1b to 2gb" },
		{ ADD, "memlimit 4095", "\"memlimit\" needs a size from 4kb to 2gb" },
		{ ADD, "overflow head", "\"overflow\" needs tail or longest, not \"head\"" },
		{ ADD, "prio 0 1 limits 5 5 5", "\"prio\" has 2 values and \"limits\" has 3" },
		{ ADD, "default 5", "\"default\" needs a class from 1 to 4, not 5" },
		{ CHANGE, "default 65", "\"default\" needs a class from 1 to 64" },
		{ CHANGE, "prio 0 1 dscp ef:3", "\"dscp\" needs a class from 1 to 2, not 3" },
		{ ADD, "dscp 64:1", "a number from 0 to 63" },
		{ ADD, "dscp ef", "\"dscp\" needs CODEPOINT:CLASS" },
		{ ADD, "dscp ef:1 46:2", "gives 46 two classes" },
		{ ADD, "rate 1mbit rate 2mbit", "\"rate\" is given twice" },
		{ ADD, "rate 1mbit unlimited", "\"unlimited\" contradicts \"rate\"" },
		{ ADD, "atm ptm", "\"ptm\" contradicts \"atm\"" },
		{ ADD, "burst 1514", "\"burst\" is not an option" },
		{ ADD, "quantum 255", "\"quantum\" needs a size from 256b to 1mb" },
		{ ADD, "target 101s", "\"target\" needs a time from 1us to 100s" },
		{ ADD, "ce_threshold 4294967295", "a time from 1us to 100s, or none" },
		{ ADD, "ce_threshold_selector 4/3", "the value within the mask" },
		{ ADD, "share 25", "\"share\" needs a percentage" },
		{ ADD, "sqm nosqm", "\"nosqm\" contradicts \"sqm\"" },
		{ ADD, "prio 0 1 ceil 1mbit", "use \"tc class change\"" },
		{ ADD, "bandwidth 1mbit overhead 40 atm", "write \"ip-overhead 40\"" },
		{ ADD, "docsis overhead 4", "write \"ip-overhead 4\"" },
		{ ADD, "overhead 4 ip-overhead 18", "contradicts" },
		{ ADD, "besteffort prio 0 1", "\"prio\" contradicts \"besteffort\"" },
		{ ADD, "bandwidth 1mbit diffserv4", "write \"sqm\"" },
		{ ADD, "prio 0 1 triple-isolate", "\"sqm dual-srchost\" on an upload" },
		{ ADD, "ack-filter", "pwfq has no ACK filter" },
		{ CLASS, "ceil 101%", "from 0.1% to 100%, or none" },
		{ CLASS, "ceil 1mbit ceil 5%", "\"ceil\" is given twice" },
		{ CLASS, "docsis", "\"docsis\" is not an option" },
		{ CLASS, "weight 65536", "\"weight\" needs a whole number from 1 to 65535" },
		{ CLASS, "rate 1mbit", "\"rate\" is not an option" },
	};
	size_t i;

	(void)state;
	for (i = 0; i < COUNT_OF(cases); i++)
		if (parse_line(cases[i].command, cases[i].line) ||
		    !strstr(request.error, cases[i].message))
			fail_msg("%s: got '%s'", cases[i].line, request.error);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(test_every_option_of_the_qdisc),
		cmocka_unit_test(test_every_option_of_a_class),
		cmocka_unit_test(test_queueing_options),
		cmocka_unit_test(test_lines_written_for_cake),
		cmocka_unit_test(test_warnings),
		cmocka_unit_test(test_a_line_sets_only_what_it_names),
		cmocka_unit_test(test_dscp_pairs),
		cmocka_unit_test(test_the_most_classes_percentages_and_help),
		cmocka_unit_test(test_a_refusal_names_the_word_and_its_range),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
