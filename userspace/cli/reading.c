// SPDX-License-Identifier: GPL-2.0-or-later
#include "cli/reading.h"

const char *const reading_names[READING_FLAGS] = {
	"from", "to",  "filter", "dscp", "interface", "direction",   "duration",
	"gso",	"mtu", "times",	 "unit", "size",      "time-column", "size-column",
};

void reading_declare(struct reading *reading, struct flag *flags)
{
	for (size_t i = 0; i < READING_FLAGS; i++)
		flags[i] = (struct flag){ reading_names[i], .text = &reading->values[i] };
}

bool reading_apply(const struct command *command, struct reading *reading)
{
	struct pwfq_context ctx = { 0 };
	bool any = false;

	for (size_t i = 0; i < READING_FLAGS; i++) {
		if (!reading->values[i])
			continue;
		any = true;
		if (pwfq_trace_option(&ctx, &reading->options, reading_names[i],
				      reading->values[i]))
			command_misused(command, "--%s: %s", reading_names[i], ctx.error);
	}
	if (reading->options.other_dscp)
		command_misused(command,
				"--dscp other has a meaning only among a scenario's classes");
	return any;
}

const char *reading_remedy(const struct reading *reading, const struct pwfq_capture *capture,
			   char text[PWFQ_MESSAGE_SIZE])
{
	if (!capture->has_addresses)
		return "--direction out";
	if (reading->options.from)
		return "--to or --filter";
	snprintf(text, PWFQ_MESSAGE_SIZE, "--from %.200s",
		 *capture->near ? capture->near : "ADDRESS");
	return text;
}
