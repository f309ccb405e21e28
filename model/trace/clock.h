/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The times of a trace in text, as seconds from the first. */
#ifndef PWFQ_TRACE_CLOCK_H
#define PWFQ_TRACE_CLOCK_H

#include "trace/field.h"
#include "trace/reader.h"

/* Start from zeros. */
struct pwfq_clock {
	size_t n;
	bool has_fractions; /* some time is not a whole number */
	struct pwfq_decimal first, previous;
	int64_t days; /* midnights passed by times that have no date */
};

enum pwfq_status pwfq_clock_read(struct pwfq_reader *reader, struct pwfq_clock *clock,
				 struct pwfq_field field, unsigned int line, double *time_s);

#endif
