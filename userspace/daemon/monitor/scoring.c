// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/monitor/scoring.h"

/* The longer after a change, the less its traffic is that of before. */
#define MOST_MEASURED_S 60

void scoring_clear(struct scoring *scoring)
{
	view_window_put(scoring->before);
	free(scoring->score);
	free(scoring->tallies);
	memset(scoring, 0, sizeof(*scoring));
}

void scoring_begin(struct scoring *scoring, struct view_window *before, size_t n_classes,
		   double time_s)
{
	scoring_clear(scoring);
	if (!before || before->n_classes != n_classes || !before->scenario || !(before->load > 0))
		return;
	scoring->tallies = calloc(n_classes, sizeof(*scoring->tallies));
	if (!scoring->tallies)
		return;
	scoring->before = view_window_ref(before);
	scoring->time_s = time_s;
}

void scoring_add(struct scoring *scoring, const struct snapshot_instance *before,
		 const struct snapshot_instance *now)
{
	double step_s = (now->time_ns - before->time_ns) * 1e-9;

	if (!scoring->tallies)
		return;
	if (scoring->tallies->totals.span_s > 0 &&
	    interval_is_over(scoring->tallies->totals.span_s, step_s, MOST_MEASURED_S))
		return;
	for (size_t i = 0; i < now->n_classes; i++)
		tally_add(&scoring->tallies[i], &before->classes[i], &now->classes[i]);
}

static void tell(const struct view_window *window, const struct events *events,
		 const struct view_instance *instance)
{
	const struct view_score *score = window->score;

	for (size_t i = 0; i < score->n_classes; i++) {
		const struct view_score_class *cls = &score->classes[i];

		if (window->classes[i].arrivals >= VIEW_LEAST_PACKETS &&
		    !isnan(cls->foretold.wait_mean))
			events_change(events, window->time_s, instance, &instance->classes[i],
				      "after %s: a mean wait of %s was foretold, and it is %s",
				      score->change, format_time(cls->foretold.wait_mean).text,
				      format_time(cls->measured.wait_mean).text);
	}
}

void scoring_finish(struct scoring *scoring, struct job *job, const struct events *events,
		    const struct view_instance *instance)
{
	struct view_window *window = job->out;
	bool fresh = job->scored && job->before == scoring->before;

	if (fresh && !job->score) {
		scoring_clear(scoring);
	} else if (fresh) {
		scoring->score = job->score;
		scoring->score->time_s = scoring->time_s;
		job->score = NULL;
		view_window_put(scoring->before);
		scoring->before = NULL;
	}
	if (!scoring->score)
		return;
	scoring->score->measured_s = scoring->tallies->totals.span_s;
	for (size_t i = 0; i < window->n_classes; i++)
		scoring->score->classes[i].measured = measure_figures(&scoring->tallies[i],
								      window->rate_bps);
	window->score = view_score_copy(scoring->score);
	if (fresh && window->score)
		tell(window, events, instance);
}
