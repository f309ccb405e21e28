// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Moves weight from the classes with room to spare to those of the same priority that miss a
 * target, and stops as soon as none does, so that classes without targets give up no more than
 * they must. The step grows until it makes another class miss, and is then halved.
 */
#include <math.h>

#include "plan/planner.h"

#define MAX_TRIALS 24
/* Weights are whole numbers. The lightest is about this, for steps of 5%, unless that is too heavy.
 */
#define LIGHTEST 20
#define HEAVIEST 1000
/* A step multiplies each weight by its class's strain to this power. */
#define FIRST_STEP 0.25
#define MAX_STEP 2.0
/* A miss by any margin pushes by at least this much, and by at most that, in the logarithm. */
#define MIN_PUSH 0.2
#define MAX_PUSH 2.0

struct weighting {
	double weights[PWFQ_MAX_CLASSES], strains[PWFQ_MAX_CLASSES];
	double excess; /* the sum of the misses, in the logarithm */
};

static unsigned int common_divisor(unsigned int a, unsigned int b)
{
	while (b) {
		unsigned int rest = a % b;

		a = b;
		b = rest;
	}
	return a;
}

/* Gives the classes at @prio the smallest whole weights near @wanted. */
static void set_level(struct pwfq_scenario *scenario, unsigned int prio, const double *wanted)
{
	double heaviest = 0, lightest = INFINITY, scale;
	unsigned int divisor = 0;

	for (size_t i = 0; i < scenario->n_classes; i++) {
		if (scenario->classes[i].prio == prio) {
			heaviest = fmax(heaviest, wanted[i]);
			lightest = fmin(lightest, wanted[i]);
		}
	}
	scale = fmin(HEAVIEST / heaviest, LIGHTEST / lightest);
	for (size_t i = 0; i < scenario->n_classes; i++) {
		if (scenario->classes[i].prio == prio) {
			scenario->classes[i].weight = fmax(1, round(wanted[i] * scale));
			divisor = common_divisor(divisor, scenario->classes[i].weight);
		}
	}
	for (size_t i = 0; i < scenario->n_classes; i++)
		if (scenario->classes[i].prio == prio)
			scenario->classes[i].weight /= divisor;
}

static bool level_misses(const struct pwfq_scenario *scenario, const struct weighting *from,
			 unsigned int prio)
{
	for (size_t i = 0; i < scenario->n_classes; i++)
		if (scenario->classes[i].prio == prio && from->strains[i] > 1)
			return true;
	return false;
}

/* Raises each class that is measured to miss back to its present share of its priority. */
static void keep_shares(const struct planner *planner, double *wanted)
{
	const struct pwfq_scenario *given = planner->given;
	double growth[PWFQ_MAX_CLASSES];

	for (size_t i = 0; i < given->n_classes; i++)
		growth[i] = wanted[i] / given->classes[i].weight;
	for (size_t i = 0; i < given->n_classes; i++)
		for (size_t j = 0; planner->floor.shares >> i & 1 && j < given->n_classes; j++)
			if (given->classes[j].prio == given->classes[i].prio)
				wanted[i] = fmax(wanted[i], given->classes[i].weight * growth[j]);
}

static void propose(const struct planner *planner, const struct weighting *from, double step)
{
	struct pwfq_scenario *scenario = planner->plan->scenario;
	double wanted[PWFQ_MAX_CLASSES] = { 0 };

	for (size_t i = 0; i < scenario->n_classes; i++) {
		double push = log(from->strains[i]);

		push = push > 0 ? fmin(push + MIN_PUSH, MAX_PUSH) : fmax(push, -1);
		wanted[i] = from->weights[i] * exp(step * push);
	}
	keep_shares(planner, wanted);
	for (size_t i = 0; i < scenario->n_classes; i++)
		if (level_misses(scenario, from, scenario->classes[i].prio))
			set_level(scenario, scenario->classes[i].prio, wanted);
}

static enum pwfq_status weigh(struct planner *planner, struct weighting *trial)
{
	const struct pwfq_scenario *scenario = planner->plan->scenario;
	enum pwfq_status status = pwfq_plan_try(planner);

	trial->excess = 0;
	for (size_t i = 0; !status && i < scenario->n_classes; i++) {
		trial->weights[i] = scenario->classes[i].weight;
		trial->strains[i] = pwfq_class_strain(planner, i, METRICS_ALL).value;
		trial->excess += fmax(0, log(trial->strains[i]));
	}
	return status;
}

static bool has_weights(const struct pwfq_scenario *scenario, const struct weighting *weighting)
{
	for (size_t i = 0; i < scenario->n_classes; i++)
		if (scenario->classes[i].weight != weighting->weights[i])
			return false;
	return true;
}

enum pwfq_status pwfq_find_weights(struct planner *planner)
{
	struct pwfq_scenario *scenario = planner->plan->scenario;
	struct weighting best = { 0 }, last, trial = { 0 };
	enum pwfq_status status = weigh(planner, &best);
	double step = FIRST_STEP;

	last = best;
	for (int i = 0; !status && best.excess > 0 && i < MAX_TRIALS; i++) {
		bool overshot = false;

		propose(planner, &last, step);
		if (has_weights(scenario, &last) && step >= MAX_STEP)
			break;
		status = weigh(planner, &trial);
		for (size_t c = 0; c < scenario->n_classes; c++)
			overshot |= trial.strains[c] > 1 && last.strains[c] <= 1;
		step = overshot ? step / 2 : fmin(step * 1.5, MAX_STEP);
		last = trial;
		if (trial.excess < best.excess)
			best = trial;
	}
	for (size_t i = 0; !status && i < scenario->n_classes; i++)
		scenario->classes[i].weight = best.weights[i];
	return status;
}
