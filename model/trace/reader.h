/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the readers of text tables and of captures share. */
#ifndef PWFQ_TRACE_READER_H
#define PWFQ_TRACE_READER_H

#include "text/input.h"

#define PWFQ_MAX_TRACE_PACKETS 100000000
#define PWFQ_PACKETS_PER_PROGRESS (1 << 18)

/* A trace while it is read. */
struct pwfq_reader {
	struct pwfq_context *ctx;
	struct pwfq_input *input;
	const char *name;
	struct pwfq_trace_options options;

	/* In the file's order. The times are from its first stamp, or gaps as written. */
	struct pwfq_packet *packets;
	size_t n_packets, room;
	double first_s;		      /* the first time as written, in case it is a gap */
	bool picked;		      /* a filter has left some packets out */
	const char *place;	      /* "line" or "packet" */
	unsigned int first_back_step; /* the place where time first goes back */
};

/* Appends the packet found at line or packet number @where. */
enum pwfq_status pwfq_reader_add(struct pwfq_reader *reader, double time_s, uint32_t bytes,
				 unsigned int where);

bool pwfq_is_capture(const struct pwfq_input *input);
enum pwfq_status pwfq_read_capture(struct pwfq_reader *reader);
enum pwfq_status pwfq_read_table(struct pwfq_reader *reader);
/* Turns the times into rising ones, on a grid of nanoseconds. */
enum pwfq_status pwfq_order_times(struct pwfq_reader *reader);

/* pwfq_trace_read(), of an input that is open. */
enum pwfq_status pwfq_trace_load(struct pwfq_context *ctx, struct pwfq_input *input,
				 const struct pwfq_trace_options *options,
				 struct pwfq_trace **trace);

#endif
