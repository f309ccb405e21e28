/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Fitting a formula to a trace's dispersion by time scale. */
#ifndef PWFQ_DESCRIBE_CURVE_H
#define PWFQ_DESCRIBE_CURVE_H

#include <pwfq.h>

#define PWFQ_MAX_UNKNOWNS 4

struct pwfq_curve {
	/* The index of dispersion for counts in @window_s. */
	double (*dispersion)(const double *unknowns, double window_s);
	double shortest_s; /* shorter windows are left out */
	double settling;   /* a variance over n windows has a relative variance near 2 / n^this */
	size_t n;	   /* at least 2; the second unknown is a time scale */
	double least[PWFQ_MAX_UNKNOWNS], most[PWFQ_MAX_UNKNOWNS]; /* positive */
};

/* Returns the root mean square, weighted, of the logarithm of measured over fitted dispersion. */
double pwfq_fit_curve(const struct pwfq_curve *curve, const struct pwfq_description *traffic,
		      double unknowns[PWFQ_MAX_UNKNOWNS]);

#endif
