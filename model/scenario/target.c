// SPDX-License-Identifier: GPL-2.0-or-later
/* Targets: "p99 < 5ms, loss < 0.1% per 1min". */
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "scenario/keys.h"
#include "text/units.h"
#include "text/words.h"

static const struct pwfq_range time_range = { PWFQ_UNIT_SECONDS, 1e-12, 1e9 };
static const struct pwfq_range loss_range = { PWFQ_UNIT_FRACTION, 0, 1 };

static enum pwfq_status parse_metric(struct pwfq_context *ctx, const char *text,
				     enum pwfq_metric *metric)
{
	/* The short names stand in the order of the enum, and so do the JSON keys after them. */
	static const char *const names[] = {
		"mean",	     "p50",	 "p99",	     "jitter",	    "sojourn",	    "loss",
		"wait_mean", "wait_p50", "wait_p99", "wait_stddev", "sojourn_mean",
	};
	size_t index;

	if (pwfq_parse_choice(ctx, text, "metric", names, ARRAY_SIZE(names), &index))
		return PWFQ_INVALID;
	*metric = index % (PWFQ_LOSS + 1);
	return PWFQ_OK;
}

/* "1min", or just "minute". */
static enum pwfq_status parse_interval(struct pwfq_context *ctx, char *text, double *interval_s)
{
	text = pwfq_trim(text);
	/* There is room for the digit, where "per" stood. */
	if (pwfq_is_letter(*text))
		*--text = '1';
	return pwfq_parse_ranged(ctx, "per", text, &time_range, interval_s);
}

/* Ends @text before the word "per", and returns what follows that; NULL if it has none. */
static char *cut_interval(char *text)
{
	for (char *c = text; *c; c++) {
		if (pwfq_is_space(*c) && !strncasecmp(c + 1, "per", 3) && pwfq_is_space(c[4])) {
			*c = '\0';
			return c + 4;
		}
	}
	return NULL;
}

static enum pwfq_status parse_target(struct pwfq_context *ctx, char *text,
				     struct pwfq_target *target)
{
	static const char *const signs[] = { "<=", "<", "\u2264" };
	char *bound = NULL, *interval;
	size_t sign = 0;

	while (sign < ARRAY_SIZE(signs) && !(bound = strstr(text, signs[sign])))
		sign++;
	if (!bound)
		return pwfq_fail(
			ctx, PWFQ_INVALID,
			"\"%s\" is not a target such as \"p99 < 5ms\" or \"loss < 0.1%% per 1min\"",
			PWFQ_SHOWN(text));
	*bound = '\0';
	bound += strlen(signs[sign]);
	interval = cut_interval(bound);
	bound = pwfq_trim(bound);
	*target = (struct pwfq_target){ 0 };
	if (parse_metric(ctx, pwfq_trim(text), &target->metric) ||
	    pwfq_parse_ranged(ctx, pwfq_trim(text), bound,
			      target->metric == PWFQ_LOSS ? &loss_range : &time_range,
			      &target->bound))
		return PWFQ_INVALID;
	/* tc would read a bare number as microseconds, and most people would mean milliseconds. */
	if (target->metric != PWFQ_LOSS && !pwfq_is_letter(bound[strlen(bound) - 1]))
		return pwfq_fail(ctx, PWFQ_INVALID, "the bound \"%s\" needs a unit, such as ms",
				 PWFQ_SHOWN(bound));
	return interval ? parse_interval(ctx, interval, &target->interval_s) : PWFQ_OK;
}

enum pwfq_status pwfq_parse_targets(struct pwfq_context *ctx, const char *text,
				    struct pwfq_target targets[PWFQ_MAX_TARGETS], size_t *n)
{
	char *copy = strdup(text), *rest = copy;
	enum pwfq_status status = copy ? PWFQ_OK : pwfq_no_memory(ctx);
	size_t count = *n;

	for (const char *c = text; !status && *c; c++)
		if (pwfq_is_digit(c[0]) && c[1] == ',' && pwfq_is_digit(c[2]))
			status = pwfq_fail(ctx, PWFQ_INVALID,
					   "\"%s\" has a comma in a number; use a decimal point",
					   PWFQ_SHOWN(text));
	while (!status && rest) {
		if (count >= PWFQ_MAX_TARGETS)
			status = pwfq_fail(ctx, PWFQ_TOO_LARGE,
					   "a class may have %d targets at most", PWFQ_MAX_TARGETS);
		else
			status = parse_target(ctx, pwfq_next_item(&rest, ","), &targets[count++]);
	}
	if (!status)
		*n = count;
	free(copy);
	return status;
}

enum pwfq_status pwfq_target_check(struct pwfq_context *ctx, const struct pwfq_target *target)
{
	if (target->metric > PWFQ_LOSS)
		return pwfq_fail(ctx, PWFQ_INVALID, "there is no metric %d", target->metric);
	if (target->interval_s != 0 &&
	    pwfq_check_range(ctx, "the interval of a target", target->interval_s, &time_range))
		return PWFQ_INVALID;
	return pwfq_check_range(ctx, "the bound of a target", target->bound,
				target->metric == PWFQ_LOSS ? &loss_range : &time_range);
}
