// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>

#include "sim/sums.h"

void pwfq_sums_add(struct pwfq_sums *to, const struct pwfq_sums *more)
{
	to->arrivals += more->arrivals;
	to->drops += more->drops;
	to->sent += more->sent;
	to->marks += more->marks;
	to->wire_bytes += more->wire_bytes;
	to->wait_s += more->wait_s;
	to->wait_squared += more->wait_squared;
	to->sojourn_s += more->sojourn_s;
	to->queued_s += more->queued_s;
	to->full_s += more->full_s;
	to->completions += more->completions;
	to->completion_s += more->completion_s;
	to->payload_bytes += more->payload_bytes;
}

static double ratio(double dividend, double divisor)
{
	return divisor > 0 ? dividend / divisor : NAN;
}

struct pwfq_figures pwfq_sums_figures(const struct pwfq_sums *sums, double duration_s,
				      struct pwfq_extra_figures extra)
{
	struct pwfq_figures figures = pwfq_no_figures();
	double mean_s = ratio(sums->wait_s, sums->sent);
	double variance = ratio(sums->wait_squared, sums->sent) - mean_s * mean_s;

	/* Packets that arrived before this span may be dropped in it. */
	figures.loss = ratio(sums->drops,
			     sums->drops > sums->arrivals ? sums->drops : sums->arrivals);
	figures.throughput_pps = ratio(sums->sent, duration_s);
	figures.throughput_bps = ratio(8 * sums->wire_bytes, duration_s);
	figures.wait_mean = mean_s;
	figures.wait_stddev = variance < 0 ? 0 : sqrt(variance);
	figures.sojourn_mean = ratio(sums->sojourn_s, sums->sent);
	figures.queue_mean = ratio(sums->queued_s, duration_s);
	figures.completion_mean = ratio(sums->completion_s, sums->completions);
	if (extra.marks)
		figures.marked = ratio(sums->marks, sums->sent);
	if (extra.flows)
		figures.goodput_bps = ratio(8 * sums->payload_bytes, duration_s);
	return figures;
}
