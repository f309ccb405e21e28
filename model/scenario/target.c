// SPDX-License-Identifier: GPL-2.0-or-later
/* Targets: "p99 < 5ms, loss < 0.1% per 1min". */
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "scenario/keys.h"
#include "text/units.h"
#include "text/words.h"

static const struct pwfq_range time_range = { PWFQ_UNIT_SECONDS, 1e-12, 1e9 };
static const struct pwfq_range share_range = { PWFQ_UNIT_FRACTION, 0, 1 };
static const struct pwfq_range rate_range = { PWFQ_UNIT_BPS, 1e-3, 1e15 };

/* Each metric's short name, its JSON key, and the range of its bound. */
static const struct {
	const char *name, *key;
	const struct pwfq_range *range;
} metrics[] = {
	[PWFQ_WAIT_MEAN] = { "mean", "wait_mean", &time_range },
	[PWFQ_WAIT_P50] = { "p50", "wait_p50", &time_range },
	[PWFQ_WAIT_P99] = { "p99", "wait_p99", &time_range },
	[PWFQ_WAIT_STDDEV] = { "jitter", "wait_stddev", &time_range },
	[PWFQ_SOJOURN_MEAN] = { "sojourn", "sojourn_mean", &time_range },
	[PWFQ_LOSS] = { "loss", NULL, &share_range },
	[PWFQ_MARKED] = { "marked", NULL, &share_range },
	[PWFQ_COMPLETION_MEAN] = { "completion", "completion_mean", &time_range },
	[PWFQ_COMPLETION_P99] = { "completion_p99", NULL, &time_range },
	[PWFQ_GOODPUT] = { "goodput", "goodput_bps", &rate_range },
};

static enum pwfq_status parse_metric(struct pwfq_context *ctx, const char *text,
				     enum pwfq_metric *metric)
{
	const char *names[ARRAY_SIZE(metrics)];
	char word[PWFQ_NAME_SIZE];
	enum pwfq_status status;
	size_t index;

	pwfq_fold(word, sizeof(word), text);
	for (size_t i = 0; i < ARRAY_SIZE(metrics); i++)
		names[i] = metrics[i].key && !strcmp(word, metrics[i].key) ? word : metrics[i].name;
	status = pwfq_parse_choice(ctx, text, "metric", names, ARRAY_SIZE(names), &index);
	*metric = index;
	return status;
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
	/* Upper and lower bounds in turn. */
	static const char *const signs[] = { "<=", ">=", "<", ">", "\u2264", "\u2265" };
	const struct pwfq_range *range;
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
	text = pwfq_trim(text);
	if (parse_metric(ctx, text, &target->metric))
		return PWFQ_INVALID;
	if (sign % 2 != (target->metric == PWFQ_GOODPUT))
		return pwfq_fail(ctx, PWFQ_INVALID, "a target on %s is written with \"%s\"",
				 PWFQ_SHOWN(text), sign % 2 ? "<" : ">");
	range = metrics[target->metric].range;
	if (pwfq_parse_ranged(ctx, text, bound, range, &target->bound))
		return PWFQ_INVALID;
	/* tc would read a bare time as microseconds, and most people would mean milliseconds. */
	if (range != &share_range && !pwfq_is_letter(bound[strlen(bound) - 1]))
		return pwfq_fail(ctx, PWFQ_INVALID, "the bound \"%s\" needs a unit, such as %s",
				 PWFQ_SHOWN(bound), range == &time_range ? "ms" : "mbit");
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
	if ((size_t)target->metric >= ARRAY_SIZE(metrics))
		return pwfq_fail(ctx, PWFQ_INVALID, "there is no metric %d", target->metric);
	if (target->interval_s != 0 &&
	    pwfq_check_range(ctx, "the interval of a target", target->interval_s, &time_range))
		return PWFQ_INVALID;
	return pwfq_check_range(ctx, "the bound of a target", target->bound,
				metrics[target->metric].range);
}
