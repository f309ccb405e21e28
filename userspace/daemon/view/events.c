// SPDX-License-Identifier: GPL-2.0-or-later
#include <stdarg.h>
#include <string.h>

#include "daemon/view/events.h"

void events_change(const struct events *events, double time_s, const struct view_instance *instance,
		   const struct view_class *cls, const char *format, ...)
{
	bool no_handle = !strcmp(instance->handle, "0:");
	char text[PWFQ_MESSAGE_SIZE], device[VIEW_DEVICE_SIZE];
	va_list args;
	int used;

	used = snprintf(text, sizeof(text), "%s %s%s %s%s",
			view_device_name(device, instance->router, instance->device),
			no_handle ? "under " : "", no_handle ? instance->parent : instance->handle,
			cls ? cls->name : "", cls ? ": " : "");
	va_start(args, format);
	vsnprintf(text + used, sizeof(text) - used, format, args);
	va_end(args);
	events->change(events->user, time_s, instance, text);
}

const char *verdict_words(enum view_verdict verdict)
{
	static const char *const words[] = {
		[VIEW_TOO_FEW] = "too few packets",
		[VIEW_AGREES] = "agrees",
		[VIEW_DIFFERS] = "differs",
		[VIEW_OUTSIDE] = "outside the model",
	};

	return words[verdict];
}

struct figure_text format_metric(enum pwfq_metric metric, double value)
{
	if (metric == PWFQ_GOODPUT)
		return format_rate(value);
	return metric == PWFQ_LOSS || metric == PWFQ_MARKED ? format_fraction(value) :
							      format_time(value);
}

char *target_words(char text[TARGET_TEXT_SIZE], const struct pwfq_target *target)
{
	int used = snprintf(text, TARGET_TEXT_SIZE, "%s %c %s", pwfq_metric_name(target->metric),
			    target->metric == PWFQ_GOODPUT ? '>' : '<',
			    format_metric(target->metric, target->bound).text);

	if (target->interval_s > 0)
		snprintf(text + used, TARGET_TEXT_SIZE - used, " per %g s", target->interval_s);
	return text;
}
