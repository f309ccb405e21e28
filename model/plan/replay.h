/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Runs the windows of a period through the simulator, and counts the intervals that meet. */
#ifndef PWFQ_PLAN_REPLAY_H
#define PWFQ_PLAN_REPLAY_H

#include "plan/blend.h"
#include "plan/sample.h"

/* A target's intervals, in seconds so that a part of one counts for less. */
struct pwfq_score {
	double judged_s, missed_s;
	size_t intervals;
};

struct pwfq_replay {
	struct pwfq_context *ctx;
	const struct pwfq_period *period;
	/* The targets of every class, in one row. */
	size_t n_targets;
	struct pwfq_target_outcome *targets;
	double longest_interval_s;
	bool has_greedy_senders, has_senders; /* among the windows loaded so far */

	/* While it is set, each window's result goes into it. */
	struct pwfq_blend *blend;
	/* Of the span that was run last: its scores, and with @blend its hardest window. */
	struct pwfq_score *scores;
	struct pwfq_deciding_window hardest;
	double hardest_usage;

	/* Private. */
	struct pwfq_scenario *scenario;
	size_t first_target[PWFQ_MAX_CLASSES];
	struct open_interval *open;
	struct traffic **loaded; /* for each window */
	size_t spare_bytes;	 /* for keeping more of those */
	double window_s;
};

/* Takes the targets from @scenario. Close the replay whether or not this fails. */
enum pwfq_status pwfq_replay_open(struct pwfq_replay *replay, struct pwfq_context *ctx,
				  const struct pwfq_period *period,
				  const struct pwfq_scenario *scenario);
void pwfq_replay_close(struct pwfq_replay *replay);

/* Sets what the spans that follow are run at. */
void pwfq_replay_set(struct pwfq_replay *replay, const struct pwfq_scenario *scenario);
/* Runs @span with the traffic of the classes in the mask @growing multiplied by @load_factor. */
enum pwfq_status pwfq_replay_span(struct pwfq_replay *replay, const struct pwfq_span *span,
				  uint64_t growing, double load_factor);

#endif
