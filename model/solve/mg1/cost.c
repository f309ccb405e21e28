// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * What the first pass will cost, known before anything is counted. It follows the recursion of
 * rounds.c with bounds in place of the lengths that only counting shows.
 *
 * Let M(x) = E[exp(x transmission)], and s(x) = x - the sum of pps (M(x) - 1) over the better
 * classes. If those have no limits, a round has E[exp(s(x) length)] = M(x), and Chernoff's bound
 * gives the most arrivals in it. A class that loses packets counts at the rate that it sends.
 */
#include <math.h>

#include "solve/mg1/priority.h"
#include "solve/roles.h"

/* The values of x, each this much smaller than the one before. */
#define SLOPES 96
#define SLOPE_STEP 0.8
#define STEEPEST 50 /* x times the longest mean transmission */

struct sketch {
	const struct mg1_system *sys;
	double x[SLOPES];
	double log_longest[SLOPES]; /* log M(x), of the type for which it is greatest */
	/* By class, for its rounds. */
	double s[PWFQ_MAX_CLASSES + 1][SLOPES];
	double tail_s[PWFQ_MAX_CLASSES + 1]; /* in which their chance of lasting falls by e */
	bool lossless[PWFQ_MAX_CLASSES];
	struct mg1_cost cost;
};

static void choose_slopes(struct sketch *sk)
{
	const struct mg1_class *types = sk->sys->classes, *end = types + sk->sys->n_types;
	double longest_s = 0;

	for (const struct mg1_class *type = types; type < end; type++)
		for (size_t i = 0; i < type->service.n; i++)
			longest_s = fmax(longest_s, type->service.time_s[i]);
	for (size_t i = 0; i < SLOPES; i++) {
		sk->s[0][i] = sk->x[i] = i ? SLOPE_STEP * sk->x[i - 1] : STEEPEST / longest_s;
		for (const struct mg1_class *type = types; type < end; type++)
			sk->log_longest[i] =
				fmax(sk->log_longest[i],
				     log1p(pwfq_service_growth(&type->service, sk->x[i])));
	}
}

/*
 * More arrivals at @pps than this have less than @chance: in one round of class @first, or, if
 * they are those of the classes from there to @end, in their queue at once.
 */
static double most_arrivals(const struct sketch *sk, size_t first, size_t end, double pps,
			    double chance)
{
	double most = INFINITY;

	for (size_t i = 0; i < SLOPES; i++)
		if (sk->s[end][i] > 0)
			most = fmin(most, (sk->log_longest[i] - log(chance)) /
						  log1p(sk->s[first][i] / pps));
	return ceil(most);
}

static void add_table(struct sketch *sk, double cells)
{
	sk->cost.cells = fmax(sk->cost.cells, cells);
}

/* Adds the cost of pwfq_mg1_count(), and returns how many counts that makes. */
static double count(struct sketch *sk, size_t k, double pps, double need)
{
	const struct mg1_class *classes = sk->sys->classes;
	double types = sk->sys->n_types, level_pps, events, depth, n;
	size_t first;

	n = most_arrivals(sk, 0, 0, pps, MG1_NEGLIGIBLE) -
	    log(MG1_NEGLIGIBLE) / log1p(1 / (pps * sk->tail_s[k]));
	n = fmin(need, fmin(n, most_arrivals(sk, k, k, pps, MG1_NEGLIGIBLE)));
	add_table(sk, n * types);
	if (!k || n == 0)
		return n;
	level_pps = classes[k - 1].pps;
	for (first = k - 1; first && sk->lossless[first] && sk->lossless[first - 1];)
		level_pps += classes[--first].pps;
	events = count(sk, first, level_pps + pps, pwfq_mg1_events(need, level_pps, pps));
	depth = fmin(most_arrivals(sk, first, k, level_pps, MG1_NEGLIGIBLE),
		     sk->lossless[k - 1] ? MG1_NO_LIMIT : classes[k - 1].limit);
	add_table(sk, (depth + 2) * events);
	sk->cost.work += n * pwfq_mg1_pass_work(events, depth, fmin(events, depth), types);
	return n;
}

/*
 * By how much @cls lengthens the rounds of worse classes, where better ones lengthen its own by
 * @stretch and bring work of @variance a second. It is the mean busy period of M/M/1/K, with the
 * ratio of neighbouring queue lengths taken from the diffusion of all that work.
 */
static double lengthening(const struct mg1_class *cls, double stretch, double variance)
{
	double mean_s = cls->service.mean_s, load = cls->pps * mean_s * stretch;
	double places = 2.0 * cls->limit * mean_s /
			(stretch * (variance + cls->pps * cls->service.square_s2));

	return 1 + load * (load == 1 ? places : expm1(places * (load - 1)) / (load - 1));
}

/* Describes the rounds of class @k + 1, given that class @k sends @sent_pps. */
static void add_class(struct sketch *sk, size_t k, double sent_pps)
{
	for (size_t i = 0; i < SLOPES; i++)
		sk->s[k + 1][i] = sk->s[k][i] -
				  sent_pps * pwfq_service_growth(&sk->sys->classes[k].service,
								 sk->x[i]);
}

struct mg1_cost pwfq_mg1_cost(const struct mg1_system *sys)
{
	struct sketch sk = { .sys = sys };
	bool all_lossless = true;
	double stretch = 1, variance = 0;

	choose_slopes(&sk);
	for (size_t k = 0; k < sys->n_classes && stretch < MG1_STARVED; k++) {
		const struct mg1_class *cls = &sys->classes[k];
		double mean_s = cls->service.mean_s, longer = lengthening(cls, stretch, variance);
		double sent_pps = (1 - 1 / longer) / (stretch * mean_s), depth, n;
		bool limited = cls->limit != MG1_NO_LIMIT;

		if (!limited && cls->pps * mean_s * stretch > PWFQ_MOST_LOAD)
			break;
		add_class(&sk, k, cls->pps);
		sk.lossless[k] = !limited ||
				 most_arrivals(&sk, k, k + 1, cls->pps, MG1_LOSSLESS) <= cls->limit;
		depth = fmin(cls->limit, most_arrivals(&sk, k, k + 1, cls->pps, MG1_NEGLIGIBLE));
		n = count(&sk, k, cls->pps, pwfq_mg1_own_need(sys, k, all_lossless));
		if (limited) {
			add_table(&sk, depth);
			sk.cost.work += sys->n_types * depth *
					(fmin(depth / 2, n) + MG1_PLACE_WORK);
		}
		if (!sk.lossless[k])
			add_class(&sk, k, sent_pps);
		all_lossless &= sk.lossless[k];
		stretch *= longer;
		variance += sent_pps * cls->service.square_s2;
		sk.tail_s[k + 1] = sk.tail_s[k] + depth * mean_s * stretch / 2;
	}
	return sk.cost;
}
