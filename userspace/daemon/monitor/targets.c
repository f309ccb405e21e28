// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/monitor/targets.h"

static const struct view_target *find_target(const struct view_target *targets, size_t n,
					     const struct pwfq_target *wanted)
{
	for (size_t i = 0; i < n; i++)
		if (targets[i].target.metric == wanted->metric &&
		    targets[i].target.interval_s == wanted->interval_s)
			return &targets[i];
	return NULL;
}

bool targets_bind(struct view_class *cls, struct target_tallies *tallies,
		  const struct class_rule *rule, double interval_s)
{
	const struct view_class was = *cls;
	struct tally *under_way = tallies->of;
	size_t n = rule ? rule->n_targets : 0;

	cls->n_targets = 0;
	tallies->of = n ? calloc(n, sizeof(*tallies->of)) : NULL;
	for (size_t i = 0; i < n && tallies->of; i++) {
		struct view_target fresh = { .target = rule->targets[i], .last = NAN };
		const struct view_target *old, *twin;

		if (fresh.target.interval_s == 0)
			fresh.target.interval_s = interval_s;
		old = find_target(was.targets, was.n_targets, &fresh.target);
		if (old && old->target.bound == fresh.target.bound)
			fresh = *old;
		/* The default interval can make two targets alike. The stricter stands for both. */
		twin = find_target(cls->targets, cls->n_targets, &fresh.target);
		if (!twin && old && under_way)
			tallies->of[cls->n_targets] = under_way[old - was.targets];
		if (!twin)
			cls->targets[cls->n_targets++] = fresh;
		else if (fresh.target.bound < twin->target.bound)
			cls->targets[twin - cls->targets] = fresh;
	}
	free(under_way);
	return !n || tallies->of;
}

void targets_clear(struct target_tallies *tallies)
{
	free(tallies->of);
	tallies->of = NULL;
}

/*
 * A class that holds packets and sends none has no wait to measure, yet misses its target: those
 * packets have waited at least the whole interval.
 */
static double measure_metric(const struct tally *tally, enum pwfq_metric metric, double rate_bps)
{
	const struct totals *totals = &tally->totals;
	struct pwfq_figures figures = measure_figures(tally, rate_bps);

	if (metric != PWFQ_LOSS && metric != PWFQ_MARKED && metric != PWFQ_WAIT_STDDEV &&
	    totals->sent == 0 && totals->queue_s >= totals->span_s)
		return totals->span_s;
	return pwfq_metric_value(&figures, metric);
}

/* An idle interval is not counted, and ends a violation. Returns whether that changed. */
static bool judge(struct view_target *target, const struct tally *tally, double rate_bps)
{
	double value = measure_metric(tally, target->target.metric, rate_bps);
	bool was = target->violated;

	target->last = value;
	target->violated = value >= target->target.bound;
	target->intervals += !isnan(value);
	target->violations += target->violated;
	if (!isnan(value))
		target->recent = (target->recent << 1 | target->violated) %
				 (1ULL << VIEW_RECENT_INTERVALS);
	return target->violated != was;
}

unsigned int targets_add(struct view_class *cls, struct target_tallies *tallies,
			 const struct snapshot_class *before, const struct snapshot_class *now,
			 double rate_bps)
{
	double step_s = (now->time_ns - before->time_ns) * 1e-9;
	unsigned int changed = 0;

	for (size_t i = 0; i < cls->n_targets; i++) {
		struct tally *tally = &tallies->of[i];

		tally_add(tally, before, now);
		if (!interval_is_over(tally->totals.span_s, step_s,
				      cls->targets[i].target.interval_s))
			continue;
		changed |= (unsigned int)judge(&cls->targets[i], tally, rate_bps) << i;
		tallies->intervals += !isnan(cls->targets[i].last);
		tallies->violations += cls->targets[i].violated;
		memset(tally, 0, sizeof(*tally));
	}
	return changed;
}
