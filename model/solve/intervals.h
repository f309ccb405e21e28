/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Targets that are judged interval by interval, as in Lin and Gerla's Figure 10. */
#ifndef PWFQ_SOLVE_INTERVALS_H
#define PWFQ_SOLVE_INTERVALS_H

#include "base/result.h"

/* A condition in which the link stays for a while. */
struct pwfq_spell {
	double p;      /* its share of time */
	double excess; /* packets a second, times how far their figure is over the target's level */
};

/* Whether @target is judged by intervals, on a wait or a loss. Spells say nothing of the rest. */
static inline bool pwfq_target_has_spells(const struct pwfq_target *target)
{
	return target->interval_s > 0 && target->metric <= PWFQ_LOSS;
}

/* The level for a figure that adds over packets: for a percentile, the share that may be late. */
double pwfq_target_level(const struct pwfq_target *target);

/*
 * Reports the share of intervals that violate the @index-th target of @cls, for spells whose
 * autocorrelation integrates to @memory_s.
 */
void pwfq_report_violations(const struct pwfq_class *cls, size_t index,
			    const struct pwfq_spell *spells, size_t n, double memory_s,
			    struct pwfq_class_result *result);

#endif
