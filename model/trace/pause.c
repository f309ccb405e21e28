// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A capture that was suspended, or whose clock was set forward, has a gap unlike any other. A model
 * fitted across it would spread the traffic thin, and promise short waits. Such a gap is marked as
 * a break, which fitting passes over and a replay does not notice.
 */
#include <string.h>

#include "trace/reader.h"

/* More long gaps than this are the traffic's own rhythm. */
#define MOST_PAUSES 8
#define SHORTEST_PAUSE_S 5.0
/* A pause is this many times the longest ordinary gap, */
#define LEAST_RATIO 20
/* and the pauses together are this share of the time that is left. */
#define LEAST_SHARE 0.1
/* The stretches between pauses have this many packets on average, or there is nothing to fit. */
#define LEAST_PACKETS 16

static double gap_before(const struct pwfq_reader *reader, size_t i)
{
	const struct pwfq_packet *packet = &reader->packets[i];

	return i && !packet->after_break ? packet->time_s - packet[-1].time_s : 0;
}

void pwfq_mark_pauses(struct pwfq_reader *reader)
{
	size_t longest[MOST_PAUSES + 1] = { 0 }, n = reader->n_packets, pauses = 0;
	double span_s = reader->packets[n - 1].time_s - reader->packets[0].time_s;
	double long_s = 0, paused_s = 0;

	for (size_t i = 1; i < n; i++) {
		size_t rank = ARRAY_SIZE(longest);

		while (rank && gap_before(reader, i) > gap_before(reader, longest[rank - 1]))
			rank--;
		if (rank == ARRAY_SIZE(longest))
			continue;
		memmove(&longest[rank + 1], &longest[rank],
			(MOST_PAUSES - rank) * sizeof(*longest));
		longest[rank] = i;
	}
	for (size_t i = 0; i < MOST_PAUSES && n >= LEAST_PACKETS * (i + 2); i++) {
		double gap_s = gap_before(reader, longest[i]);

		long_s += gap_s;
		if (gap_s >= SHORTEST_PAUSE_S && long_s > LEAST_SHARE * (span_s - long_s) &&
		    gap_s > LEAST_RATIO * gap_before(reader, longest[i + 1])) {
			pauses = i + 1;
			paused_s = long_s;
		}
	}
	if (!pauses)
		return;
	pwfq_warn(
		reader->ctx,
		"%s: %s %.4g s, from %.4g s on, %s taken for a pause or a step of the clock, and left out of the fitted model",
		reader->name, pauses == 1 ? "a silence of" : "silences that add up to", paused_s,
		reader->packets[longest[0] - 1].time_s - reader->packets[0].time_s,
		pauses == 1 ? "is" : "are");
	for (size_t i = 0; i < pauses; i++)
		reader->packets[longest[i]].after_break = true;
}
