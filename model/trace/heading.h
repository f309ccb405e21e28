/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Finding the columns of a table from its header. */
#ifndef PWFQ_TRACE_HEADING_H
#define PWFQ_TRACE_HEADING_H

#include <pwfq.h>

#include "trace/field.h"

#define PWFQ_NO_COLUMN SIZE_MAX

struct pwfq_columns {
	size_t n; /* in the header; 0 where there is none */
	size_t time, size;
	enum pwfq_trace_times times;
	double unit_s;			    /* 0 where the heading names none */
	double bytes_each;		    /* in the unit of the sizes */
	bool is_frame_length, is_ip_length; /* the sizes are Wireshark's fields */
	bool is_guessed;		    /* the heading of the times is none that is listed */
	size_t source, destination, dscp, direction;
	/* Why the header cannot be used, and what is unsure in it; mostly empty. */
	char fault[PWFQ_MESSAGE_SIZE], doubt[PWFQ_MESSAGE_SIZE];
};

/* A time and a size in bytes, and nothing else. */
struct pwfq_columns pwfq_plain_columns(size_t time, size_t size);
/* The column that @option gives by its number, or PWFQ_NO_COLUMN. */
size_t pwfq_numbered_column(const char *option);
/* True if @row is a header with a column of times. The one of sizes may be missing. */
bool pwfq_read_header(const struct pwfq_row *row, const struct pwfq_trace_options *options,
		      struct pwfq_columns *columns);

#endif
