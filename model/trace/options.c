// SPDX-License-Identifier: GPL-2.0-or-later
/* The options of a trace, as a scenario spells them. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "core/defaults.h"
#include "text/units.h"
#include "text/words.h"
#include "trace/address.h"

/* IPv4's least datagram that every host must take. */
#define LEAST_MTU 576

enum option {
	DURATION,
	FILTER,
	DSCP,
	TIMES,
	UNIT,
	SIZE,
	TIME_COLUMN,
	SIZE_COLUMN,
	FROM,
	TO,
	INTERFACE,
	DIRECTION,
	GSO,
	MTU,
	CONTROL,
};

static const char *const keys[] = {
	[DURATION] = "duration",
	[FILTER] = "filter",
	[DSCP] = "dscp",
	[TIMES] = "times",
	[UNIT] = "unit",
	[SIZE] = "size",
	[TIME_COLUMN] = "time_column",
	[SIZE_COLUMN] = "size_column",
	[FROM] = "from",
	[TO] = "to",
	[INTERFACE] = "interface",
	[DIRECTION] = "direction",
	[GSO] = "gso",
	[MTU] = "mtu",
	[CONTROL] = "control",
};

/* Adds a code point, or all that the qdisc gives by default to one of its classes. */
static enum pwfq_status add_code_points(struct pwfq_context *ctx, const char *word,
					struct pwfq_trace_options *options)
{
	static const char *const presets[PWFQ_PRESET_CLASSES] = {
		[PWFQ_CONVERSATIONAL] = "conversational",
		[PWFQ_STREAMING] = "streaming",
		[PWFQ_INTERACTIVE] = "interactive",
		[PWFQ_BACKGROUND] = "background",
	};
	uint64_t points = 0;
	int dscp;

	for (dscp = 0; dscp < PWFQ_DSCP_POINTS; dscp++)
		if (!strcasecmp(word, presets[pwfq_preset_dscp_class(dscp)]))
			points |= UINT64_C(1) << dscp;
	if (!points && pwfq_parse_dscp(ctx, word, &dscp))
		return pwfq_fail(ctx, PWFQ_INVALID, "%s; or a default class: %s, %s, %s or %s",
				 ctx->error, presets[0], presets[1], presets[2], presets[3]);
	options->dscp_mask |= points ? points : UINT64_C(1) << dscp;
	if (!strcasecmp(word, presets[PWFQ_CONVERSATIONAL]))
		options->control = options->control ? options->control : PWFQ_ON;
	return PWFQ_OK;
}

static enum pwfq_status parse_dscp_list(struct pwfq_context *ctx, const char *text,
					struct pwfq_trace_options *options)
{
	struct pwfq_trace_options parsed = { .control = options->control };
	char *copy = strdup(text), *rest = copy;
	enum pwfq_status status = copy ? PWFQ_OK : pwfq_no_memory(ctx);
	bool names_a_class = false;

	parsed.other_dscp = !strcasecmp(text, "other");
	while (!status && rest && !parsed.other_dscp) {
		const char *word = pwfq_next_item(&rest, ",");

		status = add_code_points(ctx, word, &parsed);
		names_a_class |= pwfq_parse_dscp(&(struct pwfq_context){ 0 }, word, &(int){ 0 });
	}
	if (!status) {
		options->dscp_mask = parsed.dscp_mask;
		options->other_dscp = parsed.other_dscp;
		options->control = !parsed.control && names_a_class ? PWFQ_OFF : parsed.control;
	}
	free(copy);
	return status;
}

static enum pwfq_status parse_word(struct pwfq_context *ctx, enum option option, const char *value,
				   struct pwfq_trace_options *options)
{
	static const char *const words[][3] = {
		[TIMES] = { "detect", "stamps", "gaps" },
		[DIRECTION] = { "both", "out", "in" },
		[GSO] = { "auto", "whole", "split" },
		[CONTROL] = { "auto", "off", "on" },
	};
	size_t index;

	if (pwfq_parse_choice(ctx, value, option == TIMES ? "kind of times" : "value",
			      words[option], ARRAY_SIZE(words[option]), &index))
		return PWFQ_INVALID;
	if (option == TIMES)
		options->times = index;
	else if (option == DIRECTION)
		options->direction = index;
	else
		*(option == GSO ? &options->split_gso : &options->control) = index;
	return PWFQ_OK;
}

static enum pwfq_status parse_bytes(struct pwfq_context *ctx, enum option option, const char *value,
				    uint32_t *bytes)
{
	const struct pwfq_range range = { PWFQ_UNIT_WHOLE_BYTES, option == MTU ? LEAST_MTU : 1,
					  PWFQ_MAX_PACKET_BYTES };
	double number;

	if (pwfq_parse_ranged(ctx, keys[option], value, &range, &number))
		return PWFQ_INVALID;
	*bytes = number;
	return PWFQ_OK;
}

enum pwfq_status pwfq_trace_option(struct pwfq_context *ctx, struct pwfq_trace_options *options,
				   const char *key, const char *value)
{
	static const struct pwfq_range time_range = { PWFQ_UNIT_SECONDS, 1e-12, 1e12 };
	struct pwfq_prefixes prefixes;
	char unit[PWFQ_NAME_SIZE];
	size_t option;

	if (pwfq_parse_choice(ctx, key, "option", keys, ARRAY_SIZE(keys), &option))
		return PWFQ_INVALID;
	switch (option) {
	case DURATION:
		return pwfq_parse_ranged(ctx, "duration", value, &time_range, &options->duration_s);
	case DSCP:
		return parse_dscp_list(ctx, value, options);
	case UNIT:
		snprintf(unit, sizeof(unit), "%s%s", pwfq_is_digit(*value) ? "" : "1", value);
		return pwfq_parse_ranged(ctx, "unit", unit, &time_range, &options->unit_s);
	case SIZE:
	case MTU:
		return parse_bytes(ctx, option, value,
				   option == MTU ? &options->mtu_bytes : &options->bytes);
	case FROM:
	case TO:
		if (pwfq_prefixes_parse(ctx, value, &prefixes))
			return PWFQ_INVALID;
		*(option == FROM ? &options->from : &options->to) = value;
		return PWFQ_OK;
	case FILTER:
	case INTERFACE:
		*(option == FILTER ? &options->filter : &options->interface) = value;
		return PWFQ_OK;
	case TIME_COLUMN:
	case SIZE_COLUMN:
		*(option == TIME_COLUMN ? &options->time_column : &options->size_column) = value;
		return PWFQ_OK;
	default:
		return parse_word(ctx, option, value, options);
	}
}
