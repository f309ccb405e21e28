/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the readers of text tables and of captures share. */
#ifndef PWFQ_TRACE_READER_H
#define PWFQ_TRACE_READER_H

#include "text/input.h"

#define PWFQ_MAX_TRACE_PACKETS 100000000
#define PWFQ_PACKETS_PER_PROGRESS (1 << 18)

/* In a tag's sequence, where the protocol is not TCP: the qdisc serves this frame first. */
#define PWFQ_CONTROL_FRAME 1

/* A trace while it is read. */
struct pwfq_reader {
	struct pwfq_context *ctx;
	struct pwfq_input *input;
	const char *name;
	struct pwfq_trace_options options;

	/* In the file's order. The times are from its first stamp, or gaps as written. */
	struct pwfq_packet *packets;
	struct pwfq_flow_tag *tags; /* NULL until a packet has one */
	size_t n_packets, room;
	size_t steps;		      /* packets added or skipped, for reports of progress */
	struct pwfq_intake *intake;   /* NULL unless packets come with headers */
	bool has_interfaces;	      /* more than one */
	double first_s;		      /* the first time as written, in case it is a gap */
	bool picked;		      /* a filter has left some packets out */
	const char *place;	      /* "line" or "packet" */
	unsigned int first_back_step; /* the place where time first goes back */
};

/* Appends the packet found at line or packet number @where. @tag may be NULL. */
enum pwfq_status pwfq_reader_add(struct pwfq_reader *reader, double time_s, uint32_t bytes,
				 const struct pwfq_flow_tag *tag, unsigned int where);
/* Counts one that the options leave out. */
enum pwfq_status pwfq_reader_skip(struct pwfq_reader *reader);

bool pwfq_is_capture(const struct pwfq_input *input);
enum pwfq_status pwfq_read_capture(struct pwfq_reader *reader);
enum pwfq_status pwfq_read_table(struct pwfq_reader *reader);
/* Whether @line is one that tcpdump or tshark prints for a packet. */
bool pwfq_is_listing(const char *line);
/* Reads the rest of such a listing, from @line on. */
enum pwfq_status pwfq_read_listing(struct pwfq_reader *reader, struct pwfq_line *line);
/* Turns the times into rising ones, on a grid of nanoseconds. */
enum pwfq_status pwfq_order_times(struct pwfq_reader *reader);
/* Marks each pause that is out of all proportion to the other gaps as a break. */
void pwfq_mark_pauses(struct pwfq_reader *reader);

/* Takes over @packets and @tags, also on failure, and shifts them to start at zero. */
enum pwfq_status pwfq_trace_adopt(struct pwfq_context *ctx, struct pwfq_packet *packets,
				  struct pwfq_flow_tag *tags, size_t n_packets, double duration_s,
				  struct pwfq_trace **trace);

/* pwfq_trace_read(), of an input that is open. */
enum pwfq_status pwfq_trace_load(struct pwfq_context *ctx, struct pwfq_input *input,
				 const struct pwfq_trace_options *options,
				 struct pwfq_trace **trace);

#endif
