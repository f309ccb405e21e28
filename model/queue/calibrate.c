// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Levenberg and Marquardt's method on the logarithms of the moves' frequencies. There are far more
 * moves than probes, so each step is the shortest one that would mend the errors.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "numeric/dense.h"
#include "queue/calibrate.h"
#include "queue/rewards.h"

/* Errors are relative, but not to a loss below this, nor to work below this part of a packet. */
#define SMALL_LOSS 0.001
#define SMALL_WORK 0.25
/* A root mean square counts from so many times that small work. */
#define SMALL_RMS 4
/* The search ends at this root mean square of the errors. */
#define GOOD_ENOUGH 0.015
/* No step changes a frequency by more than e to this power. */
#define MAX_LOG_STEP 1.5
/* Newton's method has so many steps to restore the margins, to this precision. */
#define BALANCE_STEPS 12
#define BALANCED 1e-9
/* The grid of a bucket. */
#define FINENESS 1.2
#define DEEPEST_PACKETS 40000

/* See set_metric(). The higher it is, the more a step changes the rare moves. */
#define STIFFNESS 0.75
/*
 * The damping: at first, what divides it after a good step, what multiplies it after a bad one, and
 * its part that follows the scale of each error.
 */
#define DAMPING 1.0
#define EASING 3.0
#define TIGHTENING 8.0
#define MARQUARDT 0.01

/* How much each error counts. */
static const double reward_weight[PWFQ_REWARDS] = {
	[PWFQ_LOST] = 0.4,
	[PWFQ_FOUND] = 1,
	[PWFQ_FOUND_SQUARED] = 0.7,
};

struct calibration {
	struct pwfq_traffic *traffic;
	enum pwfq_pacing pacing;
	const struct pwfq_probe *probes;
	size_t n_errors, n_margins;
	struct pwfq_rates rates;
	double *margins; /* what must not change: see margins_of() */
	double *ease;	 /* by move: how freely its logarithm changes */
	double *normal;	 /* the inverse of the margins' normal matrix */
	double *spare;	 /* two values a margin */
};

/* A set of frequencies, with its errors and their derivatives by each logarithm. */
struct trial {
	double *per_s, *errors, *jacobian;
	double rms;
};

static bool solve_probe(const struct pwfq_traffic *traffic, enum pwfq_pacing pacing,
			struct pwfq_probe *probe, double *gradient)
{
	struct pwfq_queue queue = pwfq_queue_constant(traffic, &probe->drain_bytes_per_s, 0);
	struct pwfq_workload *workload;
	double rewards[PWFQ_REWARDS];
	bool ok;

	queue.limits = probe->limits;
	queue.pacing = pacing;
	queue.fineness = FINENESS;
	workload = pwfq_workload_new(&queue);
	ok = workload && pwfq_workload_solve(workload) &&
	     pwfq_workload_rewards(workload, rewards, gradient);
	if (ok) {
		double offered = workload->admissions.rates.packets_per_s;
		double admitted = offered - rewards[PWFQ_LOST];

		probe->loss = fmax(0, rewards[PWFQ_LOST] / offered);
		probe->byte_loss = fmax(0, pwfq_workload_byte_loss(workload));
		probe->found_bytes = fabs(rewards[PWFQ_FOUND] / admitted);
		probe->found_rms_bytes = sqrt(fabs(rewards[PWFQ_FOUND_SQUARED] / admitted));
	}
	pwfq_workload_free(workload);
	return ok;
}

struct pwfq_probe pwfq_probe_of(const struct pwfq_traffic *traffic, double load, double depth,
				const struct pwfq_fill *fill)
{
	struct pwfq_rates rates = pwfq_traffic_rates(traffic);
	double size = rates.bytes_per_s / rates.packets_per_s;

	return (struct pwfq_probe){
		.drain_bytes_per_s = rates.bytes_per_s / load,
		.limits = { .packets = depth,
			    .bytes = INFINITY,
			    .ceiling_bytes = DEEPEST_PACKETS * size },
		.small_bytes = SMALL_WORK * size,
		.loss = fill->loss,
		.byte_loss = fill->byte_loss,
		.found_bytes = fill->mean_work * size,
		.found_rms_bytes = fill->rms_work * size,
	};
}

bool pwfq_probe_solve(const struct pwfq_traffic *traffic, enum pwfq_pacing pacing,
		      struct pwfq_probe *probe)
{
	return solve_probe(traffic, pacing, probe, NULL);
}

/* Fills one probe's errors, and their @rows of the Jacobian unless that is NULL. */
static bool measure(const struct calibration *cal, const struct pwfq_probe *goal, double *errors,
		    double *rows)
{
	const struct pwfq_traffic *traffic = cal->traffic;
	double offered = cal->rates.packets_per_s, admitted;
	double small = goal->small_bytes;
	double loss, found, square, small_square = pow(SMALL_RMS * small, 2);
	struct pwfq_probe got = *goal;
	size_t n = traffic->n_moves;

	if (!solve_probe(traffic, cal->pacing, &got, rows))
		return false;
	admitted = offered * (1 - got.loss);
	loss = got.loss + SMALL_LOSS;
	found = got.found_bytes + small;
	square = pow(got.found_rms_bytes, 2) + small_square;
	/* Lost bytes are what a model of work can get right. They change nearly as lost packets do.
	 */
	errors[PWFQ_LOST] = log(isnan(goal->byte_loss) ? loss / (goal->loss + SMALL_LOSS) :
							 (got.byte_loss + SMALL_LOSS) /
								 (goal->byte_loss + SMALL_LOSS));
	errors[PWFQ_FOUND] = log(found / (goal->found_bytes + small));
	errors[PWFQ_FOUND_SQUARED] = log(square / (pow(goal->found_rms_bytes, 2) + small_square)) /
				     2;
	for (int t = 0; t < PWFQ_REWARDS; t++)
		errors[t] *= reward_weight[t];
	for (size_t m = 0; rows && m < n; m++) {
		double lost = rows[m], *sum = &rows[n + m], *squares = &rows[2 * n + m];

		rows[m] = lost / (offered * loss);
		*sum = (*sum + got.found_bytes * lost) / (admitted * found);
		*squares = (*squares + (square - small_square) * lost) / (2 * admitted * square);
	}
	for (int t = 0; rows && t < PWFQ_REWARDS; t++)
		for (size_t m = 0; m < n; m++)
			rows[t * n + m] *= reward_weight[t] * traffic->moves[m].per_s;
	return true;
}

/* Records the traffic's present frequencies as @trial. No step is taken from the @last one. */
static bool try_out(const struct calibration *cal, struct trial *trial, bool last)
{
	size_t n = cal->traffic->n_moves;
	double sum = 0;

	for (size_t m = 0; m < n; m++)
		trial->per_s[m] = cal->traffic->moves[m].per_s;
	for (size_t i = 0; i < cal->n_errors; i += PWFQ_REWARDS)
		if (!measure(cal, &cal->probes[i / PWFQ_REWARDS], trial->errors + i,
			     last ? NULL : trial->jacobian + i * n))
			return false;
	for (size_t i = 0; i < cal->n_errors; i++)
		sum += trial->errors[i] * trial->errors[i];
	trial->rms = sqrt(sum / cal->n_errors);
	return true;
}

/* The three sums that a move counts in: of the state left, of the state entered, of its mark. */
static void margins_of(const struct pwfq_traffic *traffic, size_t m, size_t margin[3])
{
	margin[0] = traffic->moves[m].from;
	margin[1] = traffic->n_states + traffic->moves[m].to;
	margin[2] = 2 * traffic->n_states + traffic->moves[m].mark;
}

/* Sums the frequencies, times @factor unless that is NULL, into each margin. */
static void sum_margins(const struct calibration *cal, const double *factor, double *sums)
{
	size_t margin[3];

	memset(sums, 0, cal->n_margins * sizeof(*sums));
	for (size_t m = 0; m < cal->traffic->n_moves; m++) {
		margins_of(cal->traffic, m, margin);
		for (int i = 0; i < 3; i++)
			sums[margin[i]] += cal->traffic->moves[m].per_s * (factor ? factor[m] : 1);
	}
}

/* Sets the metric in which a change of frequency f costs f to the power of @stiffness. */
static bool set_metric(struct calibration *cal, double stiffness)
{
	size_t n = cal->n_margins, margin[3];

	memset(cal->normal, 0, n * n * sizeof(*cal->normal));
	for (size_t m = 0; m < cal->traffic->n_moves; m++) {
		double per_s = cal->traffic->moves[m].per_s;

		cal->ease[m] = pow(per_s / cal->rates.moves_per_s, -stiffness);
		margins_of(cal->traffic, m, margin);
		for (int i = 0; i < 3; i++)
			for (int j = 0; j < 3; j++)
				cal->normal[margin[i] * n + margin[j]] += per_s * per_s *
									  cal->ease[m];
	}
	/* Some margins follow from the others, and a mark may be unused. */
	for (size_t i = 0; i < n; i++)
		cal->normal[i * n + i] = cal->normal[i * n + i] > 0 ?
						 cal->normal[i * n + i] * (1 + BALANCED) :
						 1;
	return pwfq_invert(n, cal->normal);
}

/* Takes from @step the shortest change that would move the margins by @excess. */
static void take_back(const struct calibration *cal, const double *excess, double *step)
{
	size_t n = cal->n_margins, margin[3];
	double *pull = cal->spare + n;

	pwfq_multiply(1, n, n, pwfq_view(excess, n), pwfq_view(cal->normal, n), 0,
		      pwfq_view(pull, n));
	for (size_t m = 0; m < cal->traffic->n_moves; m++) {
		margins_of(cal->traffic, m, margin);
		step[m] -= cal->ease[m] * cal->traffic->moves[m].per_s *
			   (pull[margin[0]] + pull[margin[1]] + pull[margin[2]]);
	}
}

static void apply(struct calibration *cal, const double *step)
{
	for (size_t m = 0; m < cal->traffic->n_moves; m++)
		cal->traffic->moves[m].per_s *= exp(MAX_LOG_STEP * tanh(step[m] / MAX_LOG_STEP));
}

/* Restores the margins by Newton's method, and says in @balanced whether that worked. */
static bool balance(struct calibration *cal, double *step, bool *balanced)
{
	for (int round = 0; round < BALANCE_STEPS; round++) {
		*balanced = true;
		sum_margins(cal, NULL, cal->spare);
		for (size_t i = 0; i < cal->n_margins; i++) {
			cal->spare[i] -= cal->margins[i];
			*balanced &= fabs(cal->spare[i]) <= BALANCED * cal->margins[i];
		}
		if (*balanced)
			break;
		if (!set_metric(cal, 1))
			return false;
		memset(step, 0, cal->traffic->n_moves * sizeof(*step));
		take_back(cal, cal->spare, step);
		apply(cal, step);
	}
	return true;
}

static void restore(struct calibration *cal, const struct trial *trial)
{
	for (size_t m = 0; m < cal->traffic->n_moves; m++)
		cal->traffic->moves[m].per_s = trial->per_s[m];
}

/* The damped step from @best: -D (J D + damping I)^-1 errors, where D is J' within the margins. */
static bool find_step(struct calibration *cal, const struct trial *best, double damping,
		      double *step)
{
	size_t n = cal->traffic->n_moves, k = cal->n_errors;
	double *directions = pwfq_doubles(n * k), *gram = pwfq_doubles(k * k + k);
	bool ok = directions && gram && set_metric(cal, STIFFNESS);

	for (size_t i = 0; ok && i < k; i++) {
		for (size_t m = 0; m < n; m++)
			step[m] = cal->ease[m] * best->jacobian[i * n + m];
		sum_margins(cal, step, cal->spare);
		take_back(cal, cal->spare, step);
		for (size_t m = 0; m < n; m++)
			directions[m * k + i] = -step[m];
	}
	if (ok) {
		pwfq_multiply(k, n, k, pwfq_view(best->jacobian, n), pwfq_view(directions, k), 0,
			      pwfq_view(gram, k));
		for (size_t i = 0; i < k; i++)
			gram[i * k + i] -= damping * (1 - MARQUARDT * gram[i * k + i]);
		ok = pwfq_invert(k, gram);
	}
	if (ok) {
		double *amounts = gram + k * k;

		pwfq_multiply(k, k, 1, pwfq_view(gram, k), pwfq_view(best->errors, 1), 0,
			      pwfq_view(amounts, 1));
		for (size_t i = 0; i < k; i++)
			amounts[i] = -amounts[i];
		pwfq_multiply(n, k, 1, pwfq_view(directions, k), pwfq_view(amounts, 1), 0,
			      pwfq_view(step, 1));
	}
	free(directions);
	free(gram);
	return ok;
}

static bool descend(struct calibration *cal, struct trial *best, struct trial *next, double *step,
		    unsigned int rounds)
{
	double damping = DAMPING;

	sum_margins(cal, NULL, cal->margins);
	if (!try_out(cal, best, false))
		return false;
	for (unsigned int round = 1; round < rounds && best->rms > GOOD_ENOUGH; round++) {
		bool balanced = false;

		if (!find_step(cal, best, damping, step))
			return false;
		apply(cal, step);
		if (!balance(cal, step, &balanced) ||
		    (balanced && !try_out(cal, next, round + 1 == rounds)))
			return false;
		if (balanced && next->rms < best->rms) {
			struct trial old = *best;

			*best = *next;
			*next = old;
			damping /= EASING;
		} else {
			restore(cal, best);
			damping *= TIGHTENING;
		}
	}
	return true;
}

double pwfq_calibrate(struct pwfq_traffic *traffic, enum pwfq_pacing pacing,
		      const struct pwfq_probe *probes, size_t n_probes, unsigned int rounds)
{
	size_t n = traffic->n_moves, k = PWFQ_REWARDS * n_probes;
	size_t margins = 2 * traffic->n_states + traffic->n_marks;
	struct calibration cal = {
		.traffic = traffic,
		.pacing = pacing,
		.probes = probes,
		.n_errors = k,
		.n_margins = margins,
		.rates = pwfq_traffic_rates(traffic),
		.margins = pwfq_doubles(margins),
		.ease = pwfq_doubles(n),
		.normal = pwfq_doubles(margins * margins),
		.spare = pwfq_doubles(2 * margins),
	};
	double *step = pwfq_doubles(n), *store = pwfq_doubles(2 * (n + k + k * n));
	struct trial trials[2];
	double rms = -1;

	if (cal.margins && cal.ease && cal.normal && cal.spare && step && store) {
		for (size_t i = 0; i < 2; i++) {
			double *at = store + i * (n + k + k * n);

			trials[i] = (struct trial){ .per_s = at,
						    .errors = at + n,
						    .jacobian = at + n + k };
		}
		if (descend(&cal, &trials[0], &trials[1], step, rounds))
			rms = trials[0].rms;
	}
	free(cal.margins);
	free(cal.ease);
	free(cal.normal);
	free(cal.spare);
	free(step);
	free(store);
	return rms;
}
