// SPDX-License-Identifier: GPL-2.0-or-later
/* Makes sense of a column of times: stamps in order, stamps out of order, or gaps. */
#include <math.h>
#include <stdlib.h>

#include "trace/reader.h"

/* With fewer packets, the pattern of the times says nothing. */
#define MIN_EVIDENCE 16
/* A longer step back, unless the stamps soon return, is the clock being set. */
#define MAX_REORDER_S 1.0
#define RETURN_PACKETS 8
#define MAX_SPAN_S 1e10

struct pattern {
	size_t rises, falls;
	double least_s, most_s, mean_s, fallen_s;
};

static struct pattern survey(const struct pwfq_reader *reader)
{
	const struct pwfq_packet *packets = reader->packets;
	struct pattern pattern = { .least_s = packets[0].time_s, .most_s = packets[0].time_s };

	for (size_t i = 0; i < reader->n_packets; i++) {
		double time_s = packets[i].time_s, step_s = i ? time_s - packets[i - 1].time_s : 0;

		pattern.rises += step_s > 0;
		pattern.falls += step_s < 0;
		pattern.fallen_s -= step_s < 0 ? step_s : 0;
		pattern.least_s = time_s < pattern.least_s ? time_s : pattern.least_s;
		pattern.most_s = time_s > pattern.most_s ? time_s : pattern.most_s;
		pattern.mean_s += time_s / reader->n_packets;
	}
	return pattern;
}

/*
 * Stamps climb through their range once; gaps cross theirs again and again. So do the stamps of a
 * table that is sorted by another column, but those are spread evenly and most gaps are short.
 */
static enum pwfq_status detect_times(struct pwfq_reader *reader, const struct pattern *pattern)
{
	double range_s = pattern->most_s - pattern->least_s;
	double least_s = pattern->least_s + reader->first_s;
	bool wanders = pattern->fallen_s > 2 * range_s;

	reader->options.times = PWFQ_TIMES_STAMPS;
	if (reader->n_packets < MIN_EVIDENCE && !wanders)
		return PWFQ_OK;
	if (pattern->rises <= 1 && !pattern->falls && reader->first_s + range_s > 0)
		return pwfq_fail(
			reader->ctx, PWFQ_INVALID,
			"%s: the times do not advance; say times=gaps if each is the gap before its packet, or else times=stamps",
			reader->name);
	if (!wanders)
		return PWFQ_OK;
	if (reader->n_packets < MIN_EVIDENCE || least_s < 0 || least_s > range_s ||
	    pattern->mean_s - pattern->least_s > 0.35 * range_s)
		return pwfq_fail(
			reader->ctx, PWFQ_INVALID,
			"%s:%u: time goes back here, %zu times in all; say times=gaps if these are gaps between packets, or times=stamps to sort them",
			reader->name, reader->first_back_step, pattern->falls);
	pwfq_warn(
		reader->ctx,
		"%s:%u: time goes back here, %zu times in all, so the times are read as gaps between packets; times=gaps or times=stamps settles it",
		reader->name, reader->first_back_step, pattern->falls);
	reader->options.times = PWFQ_TIMES_GAPS;
	return PWFQ_OK;
}

static void add_up_gaps(struct pwfq_reader *reader)
{
	long double time_s = 0;

	reader->packets[0].time_s = 0;
	for (size_t i = 1; i < reader->n_packets; i++) {
		time_s += reader->packets[i].time_s + reader->first_s;
		reader->packets[i].time_s = time_s;
	}
}

static bool returns_soon(const struct pwfq_reader *reader, size_t at, double time_s)
{
	for (size_t i = at + 1; i < reader->n_packets && i <= at + RETURN_PACKETS; i++)
		if (reader->packets[i].time_s >= time_s)
			return true;
	return false;
}

/* Moves what follows each setting of the clock on to where it was; returns how many there are. */
static size_t splice_clock_steps(struct pwfq_reader *reader)
{
	double shift_s = 0, latest_s = reader->packets[0].time_s;
	size_t steps = 0;

	for (size_t i = 1; i < reader->n_packets; i++) {
		struct pwfq_packet *packet = &reader->packets[i];
		double behind_s = latest_s - (packet->time_s + shift_s);

		if (behind_s > MAX_REORDER_S && !returns_soon(reader, i, latest_s - shift_s)) {
			shift_s += behind_s;
			packet->after_break = true;
			steps++;
		}
		packet->time_s += shift_s;
		/* A stray stamp from before the start would stretch the whole trace. */
		if (packet->time_s < reader->packets[0].time_s - MAX_REORDER_S)
			packet->time_s = latest_s;
		latest_s = fmax(latest_s, packet->time_s);
	}
	return steps;
}

/* Packets with one stamp keep the file's order. */
static int earlier_first(const void *a, const void *b, void *packets)
{
	uint32_t i = *(const uint32_t *)a, j = *(const uint32_t *)b;
	double gap_s = ((struct pwfq_packet *)packets)[i].time_s -
		       ((struct pwfq_packet *)packets)[j].time_s;

	return gap_s != 0 ? (gap_s > 0) - (gap_s < 0) : (i > j) - (i < j);
}

static void swap(struct pwfq_reader *reader, size_t i, size_t j)
{
	struct pwfq_packet packet = reader->packets[i];

	reader->packets[i] = reader->packets[j];
	reader->packets[j] = packet;
	if (reader->tags) {
		struct pwfq_flow_tag tag = reader->tags[i];

		reader->tags[i] = reader->tags[j];
		reader->tags[j] = tag;
	}
}

/* Sorts the packets' numbers, and then moves packets and tags along the cycles of that order. */
static enum pwfq_status sort_by_time(struct pwfq_reader *reader)
{
	uint32_t *order = calloc(reader->n_packets, sizeof(*order));

	if (!order)
		return pwfq_no_memory(reader->ctx);
	for (size_t i = 0; i < reader->n_packets; i++)
		order[i] = i;
	qsort_r(order, reader->n_packets, sizeof(*order), earlier_first, reader->packets);
	for (size_t first = 0; first < reader->n_packets; first++) {
		size_t at = first;

		while (order[at] != first) {
			size_t from = order[at];

			swap(reader, at, from);
			order[at] = at;
			at = from;
		}
		order[at] = at;
	}
	free(order);
	return PWFQ_OK;
}

static enum pwfq_status order_stamps(struct pwfq_reader *reader, const struct pattern *pattern)
{
	bool mostly_rising = pattern->falls * 4 <= pattern->rises;
	size_t steps = mostly_rising ? splice_clock_steps(reader) : 0;

	if (sort_by_time(reader))
		return PWFQ_NO_MEMORY;
	pwfq_warn(reader->ctx, "%s: time goes back at %s %u, %zu time%s in all; %s", reader->name,
		  reader->place, reader->first_back_step, pattern->falls,
		  pattern->falls == 1 ? "" : "s",
		  steps ? "where the clock was set back, the packets follow on without a gap" :
			  "the packets were put in time order");
	return PWFQ_OK;
}

enum pwfq_status pwfq_order_times(struct pwfq_reader *reader)
{
	struct pattern pattern = survey(reader);
	enum pwfq_status status = PWFQ_OK;

	if (reader->options.times == PWFQ_TIMES_DETECT && (status = detect_times(reader, &pattern)))
		return status;
	if (reader->options.times == PWFQ_TIMES_GAPS) {
		add_up_gaps(reader);
		pattern = survey(reader);
	}
	if (!(pattern.most_s - pattern.least_s < MAX_SPAN_S))
		return pwfq_fail(reader->ctx, PWFQ_INVALID,
				 "%s: the times span %.3g s; say their unit, as in unit=ns",
				 reader->name, pattern.most_s - pattern.least_s);
	if (pattern.falls && reader->options.times == PWFQ_TIMES_GAPS)
		pwfq_warn(reader->ctx, "%s: some gaps are negative", reader->name);
	if (pattern.falls)
		status = order_stamps(reader, &pattern);
	/* So the same packets are the very same doubles, however the file wrote their times. */
	for (size_t i = 0; i < reader->n_packets; i++)
		reader->packets[i].time_s = rint(reader->packets[i].time_s * 1e9) / 1e9;
	return status;
}
