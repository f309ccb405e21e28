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

static void test_a_line_sets_only_what_it_names(void **state)
{
	int type;

	(void)state;
	assert_true(parse_line(CHANGE, "unlimited"));
	assert_setting(TCA_PWFQ_RATE64, 0);
	for (type = 0; type <= TCA_PWFQ_MAX; type++)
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
		{ ADD, "quantum 1514", "\"quantum\" is not an option" },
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
		cmocka_unit_test(test_a_line_sets_only_what_it_names),
		cmocka_unit_test(test_dscp_pairs),
		cmocka_unit_test(test_the_most_classes_percentages_and_help),
		cmocka_unit_test(test_a_refusal_names_the_word_and_its_range),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
