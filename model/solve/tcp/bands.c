// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>

#include "solve/tcp/bands.h"

void pwfq_tcp_bands(const struct pwfq_tcp_link *link, size_t id, struct pwfq_class_result *result)
{
	if (!link->queues[id])
		return;
#define BAND(figure, factor)                                  \
	result->low.figure = result->value.figure / (factor), \
	result->high.figure = result->value.figure * (factor)
	BAND(wait_mean, 1.4);
	BAND(wait_p99, 1.5);
	BAND(loss, 3);
	BAND(goodput_bps, 1.1);
	BAND(completion_mean, 1.4);
}
