// SPDX-License-Identifier: GPL-2.0-or-later
/* The pattern search of Hooke and Jeeves, on the logarithms, from the best points of a grid. */
#include <math.h>

#include "describe/curve.h"

#define GRID_POINTS 9
#define FINEST_STEP 1e-5
#define MAX_ROUNDS 2000
/* A parametric source follows real traffic no more closely than this. */
#define MODEL_ERROR 0.05
#define LEAST_DISPERSION 1e-3

/* Each coordinate runs from 0 to 1 across the range of its unknown. */
struct point {
	double at[PWFQ_MAX_UNKNOWNS];
	double cost;
};

struct search {
	const struct pwfq_curve *curve;
	const struct pwfq_description *traffic;
	double *unknowns; /* of the point last judged */
};

static struct point judge(const struct search *search, struct point point)
{
	const struct pwfq_curve *curve = search->curve;
	double weights = 0, squares = 0;

	for (size_t i = 0; i < curve->n; i++) {
		point.at[i] = fmin(fmax(point.at[i], 0), 1);
		search->unknowns[i] = curve->least[i] *
				      pow(curve->most[i] / curve->least[i], point.at[i]);
	}
	for (size_t i = 0; i < search->traffic->n_scales; i++) {
		const struct pwfq_scale *scale = &search->traffic->scales[i];
		double windows = search->traffic->duration_s / scale->window_s;
		double weight = 1 / (2 / pow(windows, curve->settling) + MODEL_ERROR * MODEL_ERROR);
		double ratio = fmax(scale->dispersion, LEAST_DISPERSION) /
			       curve->dispersion(search->unknowns, scale->window_s);

		if (scale->window_s < curve->shortest_s)
			continue;
		weights += weight;
		squares += weight * pow(log(ratio), 2);
	}
	point.cost = weights > 0 ? squares / weights : 0;
	return point;
}

/* The best point for each value of the second unknown, the time scale, which has local minima. */
static void scan_grid(const struct search *search, struct point starts[GRID_POINTS])
{
	int points = pow(GRID_POINTS, search->curve->n);

	for (int i = 0; i < GRID_POINTS; i++)
		starts[i] = (struct point){ .cost = INFINITY };
	for (int index = 0; index < points; index++) {
		struct point point = { 0 }, *best = &starts[index / GRID_POINTS % GRID_POINTS];
		int digits = index;

		for (size_t i = 0; i < search->curve->n; i++, digits /= GRID_POINTS)
			point.at[i] = (digits % GRID_POINTS + 0.5) / GRID_POINTS;
		point = judge(search, point);
		if (point.cost < best->cost)
			*best = point;
	}
}

static struct point explore(const struct search *search, struct point best, double step)
{
	for (size_t i = 0; i < 2 * search->curve->n; i++) {
		struct point trial = best;

		trial.at[i / 2] += i % 2 ? -step : step;
		trial = judge(search, trial);
		if (trial.cost < best.cost)
			best = trial;
	}
	return best;
}

static struct point descend(const struct search *search, struct point best)
{
	struct point ahead = best;
	double step = 0.5 / GRID_POINTS;

	for (int round = 0; round < MAX_ROUNDS && step > FINEST_STEP; round++) {
		struct point found = explore(search, ahead, step);

		if (!(found.cost < best.cost))
			found = explore(search, best, step);
		if (!(found.cost < best.cost))
			step /= 2;
		for (size_t i = 0; i < search->curve->n; i++)
			ahead.at[i] = 2 * found.at[i] - best.at[i];
		ahead = judge(search, ahead);
		best = found;
	}
	return best;
}

double pwfq_fit_curve(const struct pwfq_curve *curve, const struct pwfq_description *traffic,
		      double unknowns[PWFQ_MAX_UNKNOWNS])
{
	const struct search search = { curve, traffic, unknowns };
	struct point starts[GRID_POINTS], best = { .cost = INFINITY };

	scan_grid(&search, starts);
	for (int i = 0; i < GRID_POINTS; i++) {
		struct point found = descend(&search, starts[i]);

		if (found.cost < best.cost)
			best = found;
	}
	return sqrt(judge(&search, best).cost);
}
