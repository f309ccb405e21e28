// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/window/rate.h"

/* Bounds a window's memory. Later changes still count in the mean rate. */
#define MOST_KNOTS 16384

static void add_knot(struct rate_course *course, double time_s, double rate_bps)
{
	size_t n = course->n_knots;

	if (n == MOST_KNOTS || (n && course->knots[n - 1].rate_bps == rate_bps))
		return;
	if (n == course->room) {
		struct rate_knot *knots = reallocarray(course->knots, 2 * n + 1, sizeof(*knots));

		if (!knots)
			return;
		course->knots = knots;
		course->room = 2 * n + 1;
	}
	course->knots[course->n_knots++] = (struct rate_knot){
		.time_s = n ? fmax(time_s, course->knots[n - 1].time_s) : 0,
		.rate_bps = rate_bps,
	};
}

static void widen(struct rate_course *course, double rate_bps)
{
	course->low_bps = course->low_bps > 0 ? fmin(course->low_bps, rate_bps) : rate_bps;
	course->high_bps = fmax(course->high_bps, rate_bps);
}

/* The rate was @rate_bps between these times of the kernel's. */
static void hold(struct rate_course *course, const struct arrivals *arrivals, uint64_t from_ns,
		 uint64_t until_ns, double rate_bps)
{
	double ago_ns = arrivals->until_ns > from_ns ? arrivals->until_ns - from_ns : 0;

	if (until_ns <= from_ns || !(rate_bps > 0))
		return;
	course->bits += rate_bps * (until_ns - from_ns) * 1e-9;
	widen(course, rate_bps);
	add_knot(course, (arrivals->observed_ns - ago_ns) * 1e-9, rate_bps);
}

/* While packets waited the link showed its rate. For the rest, the two snapshots' must do. */
static double estimate(const struct snapshot_instance *before, const struct snapshot_instance *now)
{
	double step_s = (now->time_ns - before->time_ns) * 1e-9;
	double busy_s = (now->busy_ns - before->busy_ns) * 1e-9;
	double busy_bits = 8.0 * (now->busy_wire_bytes - before->busy_wire_bytes);
	double idle_bps = (before->rate_bps + now->rate_bps) / 2.0;

	return (busy_bits + idle_bps * fmax(step_s - busy_s, 0)) / fmax(step_s, busy_s);
}

void rate_course_add(struct rate_course *course, const struct snapshot_instance *before,
		     const struct snapshot_instance *now, const struct arrivals *arrivals)
{
	bool changed = now->generation != before->generation &&
		       (now->rate_bps != before->rate_bps || rate_course_moved(course));
	uint64_t from_ns = before->time_ns;
	double rate_bps = before->rate_bps;

	if (!before->rate_bps || !now->rate_bps)
		return;
	if (changed && !now->n_rate_changes) {
		course->estimated = true;
		widen(course, before->rate_bps);
		widen(course, now->rate_bps);
		rate_bps = estimate(before, now) ?: rate_bps;
	}
	for (size_t i = 0; i < now->n_rate_changes; i++) {
		const struct snapshot_rate_change *change = &now->rate_changes[i];
		uint64_t time_ns = change->time_ns < now->time_ns ? change->time_ns : now->time_ns;

		hold(course, arrivals, from_ns, time_ns, rate_bps);
		from_ns = time_ns > from_ns ? time_ns : from_ns;
		rate_bps = change->rate_bps ?: rate_bps;
	}
	hold(course, arrivals, from_ns, now->time_ns, rate_bps);
}

void rate_course_clear(struct rate_course *course)
{
	free(course->knots);
	memset(course, 0, sizeof(*course));
}

/* The mean over the time observed. It leaves each knot's @steady_s in bits. */
static double integrate(struct rate_course *course, double observed_s)
{
	struct rate_knot *knot = course->knots, *last = knot + course->n_knots - 1;

	for (; knot < last; knot++)
		knot[1].steady_s = knot->steady_s +
				   (knot[1].time_s - knot->time_s) * knot->rate_bps;
	return (last->steady_s + (observed_s - last->time_s) * last->rate_bps) / observed_s;
}

void rate_course_steady(struct rate_course *course, struct arrivals *arrivals)
{
	const struct rate_knot *knot = course->knots;
	uint64_t latest_ns = 0;
	double mean_bps;

	if (course->n_knots < 2 || !arrivals->observed_ns)
		return;
	mean_bps = integrate(course, arrivals->observed_ns * 1e-9);
	/* From here on a knot's rate is a share of the mean. */
	for (size_t i = 0; i < course->n_knots; i++) {
		course->knots[i].steady_s /= mean_bps;
		course->knots[i].rate_bps /= mean_bps;
	}
	for (size_t i = 0; i < arrivals->n; i++) {
		double time_s = arrivals->records[i].time_ns * 1e-9, steady_ns;

		while (knot + 1 < course->knots + course->n_knots && knot[1].time_s <= time_s)
			knot++;
		steady_ns = 1e9 * (knot->steady_s + (time_s - knot->time_s) * knot->rate_bps);
		if (steady_ns >= (double)arrivals->observed_ns)
			latest_ns = arrivals->observed_ns;
		else if (steady_ns > (double)latest_ns)
			latest_ns = steady_ns;
		arrivals->records[i].time_ns = latest_ns;
	}
}

double rate_course_real_time_s(const struct rate_course *course, double steady_s)
{
	const struct rate_knot *knot = course->knots;

	for (size_t n = course->n_knots; n > 1; n -= n / 2)
		if (knot[n / 2].steady_s <= steady_s)
			knot += n / 2;
	return knot->time_s + (steady_s - knot->steady_s) / knot->rate_bps;
}
