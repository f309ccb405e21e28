/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The course of a shaped link's rate through a window.
 *
 * Count time in the bits that the link could have sent, and a link whose rate moves becomes a
 * steady one: the same packets wait, and the same are lost. Arrivals crowd together where the link
 * was slow. So the models, which know one rate, get the mean rate and arrivals on that clock.
 */
#ifndef PWFQ_DAEMON_WINDOW_RATE_H
#define PWFQ_DAEMON_WINDOW_RATE_H

#include "daemon/window/arrivals.h"

/* Start from zeros. */
struct rate_course {
	double bits; /* that the link could have sent */
	double low_bps, high_bps;
	bool estimated; /* some changes came without their times, and are averaged over a step */
	size_t n_knots, room;
	struct rate_knot {
		double time_s;	 /* on the arrivals' clock; the rate holds from then on */
		double steady_s; /* the same moment on the steady link's clock */
		double rate_bps;
	} * knots;
};

/* Adds the step from @before to @now, whose run @arrivals has just been given. */
void rate_course_add(struct rate_course *course, const struct snapshot_instance *before,
		     const struct snapshot_instance *now, const struct arrivals *arrivals);
void rate_course_clear(struct rate_course *course);

static inline bool rate_course_moved(const struct rate_course *course)
{
	return course->low_bps < course->high_bps;
}

/* Puts @arrivals on the steady link's clock. Call it once, when the window is over. */
void rate_course_steady(struct rate_course *course, struct arrivals *arrivals);
/* After that, and if it has two knots: the time at which the steady link's clock shows @steady_s.
 */
double rate_course_real_time_s(const struct rate_course *course, double steady_s);

#endif
