// SPDX-License-Identifier: GPL-2.0-or-later
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "daemon/monitor/history.h"

static struct view_sample sample_of(const struct pwfq_figures *figures)
{
	return (struct view_sample){ figures->wait_mean, figures->wait_p99, figures->loss,
				     figures->throughput_bps };
}

bool history_extend(struct view_window *window, const struct view_window *earlier, size_t most)
{
	size_t n = window->n_classes;
	size_t had = earlier && earlier->n_classes == n ? earlier->n_history : 0;
	size_t kept = most > 1 ? MIN(had, most - 1) : 0;
	double *times = calloc(kept + 1, sizeof(*times));
	struct view_point *points = calloc((kept + 1) * n, sizeof(*points));

	window->history_time_s = times;
	window->history = points;
	if (!times || !points)
		return false;
	if (earlier && kept) {
		memcpy(times, earlier->history_time_s + had - kept, kept * sizeof(*times));
		memcpy(points, earlier->history + (had - kept) * n, kept * n * sizeof(*points));
		/* After the clock steps back, the past moves with it and so stays in order. */
		if (times[kept - 1] >= window->time_s) {
			double step_s = window->time_s - window->duration_s - times[kept - 1];

			for (size_t i = 0; i < kept; i++)
				times[i] += step_s;
		}
	}
	times[kept] = window->time_s;
	for (size_t i = 0; i < n; i++) {
		const struct view_comparison *cls = &window->classes[i];

		points[kept * n + i] = (struct view_point){
			.measured = sample_of(&cls->measured.value),
			.predicted = sample_of(&cls->predicted.value),
			.wait_mean_ci = cls->measured.ci.wait_mean,
			.poisson_wait_mean = cls->poisson.wait_mean,
			.verdict = cls->verdict,
		};
	}
	window->n_history = kept + 1;
	return true;
}
