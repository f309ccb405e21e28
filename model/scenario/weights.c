// SPDX-License-Identifier: GPL-2.0-or-later
/* The qdisc's whole weights for a scenario's real ones. */
#include <math.h>

#include "core/base.h"
#include "scenario/keys.h"

/* How far the weights of priority @prio are from whole numbers once multiplied by @factor. */
static double worst_rounding(const struct pwfq_scenario *scenario, unsigned int prio, double factor)
{
	double worst = 0;

	for (size_t i = 0; i < scenario->n_classes; i++) {
		double scaled = factor * scenario->classes[i].weight;

		if (scenario->classes[i].prio == prio)
			worst = fmax(worst, fabs(fmax(round(scaled), 1) / scaled - 1));
	}
	return worst;
}

/* 1 if the weights are whole already; else the least factor that makes them so, or the greatest. */
static double level_factor(const struct pwfq_scenario *scenario, unsigned int prio)
{
	double least = INFINITY, most = 0;

	for (size_t i = 0; i < scenario->n_classes; i++) {
		if (scenario->classes[i].prio == prio) {
			least = fmin(least, scenario->classes[i].weight);
			most = fmax(most, scenario->classes[i].weight);
		}
	}
	if (most <= PWFQ_CORE_MAX_WEIGHT && worst_rounding(scenario, prio, 1) == 0)
		return 1;
	for (int whole = 1; whole <= 1000 && whole * most / least <= PWFQ_CORE_MAX_WEIGHT; whole++)
		if (worst_rounding(scenario, prio, whole / least) < 1e-9)
			return whole / least;
	return PWFQ_CORE_MAX_WEIGHT / most;
}

void pwfq_whole_weights(const struct pwfq_scenario *scenario, uint32_t weights[PWFQ_MAX_CLASSES])
{
	for (size_t i = 0; i < scenario->n_classes; i++) {
		const struct pwfq_class *cls = &scenario->classes[i];

		weights[i] = fmax(round(cls->weight * level_factor(scenario, cls->prio)), 1);
	}
}
