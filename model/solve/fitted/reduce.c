// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * States that promise the same traffic are lumped together. That alone forgets the longer bursts,
 * so the small model is then calibrated to fill leaky buckets as the trace did, or else as the
 * large one does.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/context.h"
#include "numeric/cluster.h"
#include "numeric/dense.h"
#include "queue/calibrate.h"
#include "solve/fitted/reduce.h"

/* The rate to come is taken over these many moves. */
static const double horizons[] = { 1, 4, 16, 64, 256, 1024, 4096 };
/* Each counts as its length to this power, since a slow change of rate builds a longer queue. */
#define HORIZON_EMPHASIS 0.25
/* A rate of this many times the mean is halfway up the scale on which states are compared. */
#define RATE_KNEE 2

/* Sets one feature of each state: its mean rate over an exponential time of @horizon_s. */
static bool rate_ahead(const struct pwfq_traffic *traffic, const double *share, double horizon_s,
		       double *rate)
{
	size_t n = traffic->n_states;
	double *system = pwfq_doubles(n * n + n), *bytes = system + n * n;
	bool ok;

	if (!system)
		return false;
	for (size_t m = 0; m < traffic->n_moves; m++) {
		const struct pwfq_move *move = &traffic->moves[m];
		double per_s = move->per_s / share[move->from];

		system[move->from * n + move->to] -= horizon_s * per_s;
		system[move->from * (n + 1)] += horizon_s * per_s;
		bytes[move->from] += per_s * pwfq_mark_bytes(&traffic->marks[move->mark]);
	}
	for (size_t i = 0; i < n; i++)
		system[i * (n + 1)] += 1;
	ok = pwfq_invert(n, system);
	pwfq_multiply(n, n, 1, pwfq_view(system, n), pwfq_view(bytes, 1), 0, pwfq_view(rate, 1));
	free(system);
	return ok;
}

bool pwfq_traffic_rate_seen(const struct pwfq_traffic *traffic, double horizon_s,
			    double *bytes_per_s)
{
	double *share = pwfq_doubles(2 * traffic->n_states), *rate = share + traffic->n_states;
	double packets_per_s = pwfq_traffic_rates(traffic).packets_per_s;
	bool ok;

	if (!share)
		return false;
	pwfq_traffic_shares(traffic, share);
	ok = rate_ahead(traffic, share, horizon_s, rate);
	*bytes_per_s = 0;
	for (size_t m = 0; m < traffic->n_moves; m++) {
		const struct pwfq_move *move = &traffic->moves[m];

		*bytes_per_s += move->per_s * traffic->marks[move->mark].packets / packets_per_s *
				rate[move->to];
	}
	free(share);
	return ok;
}

static bool describe_states(const struct pwfq_traffic *traffic, struct pwfq_point *points)
{
	struct pwfq_rates rates = pwfq_traffic_rates(traffic);
	size_t n = traffic->n_states;
	double *share = pwfq_doubles(2 * n), *rate = share + n;
	bool ok = true;

	if (!share)
		return false;
	pwfq_traffic_shares(traffic, share);
	for (size_t m = 0; m < traffic->n_moves; m++)
		points[traffic->moves[m].from].weight += traffic->moves[m].per_s;
	for (size_t h = 0; ok && h < ARRAY_SIZE(horizons); h++) {
		ok = rate_ahead(traffic, share, horizons[h] / rates.moves_per_s, rate);
		for (size_t i = 0; i < n; i++)
			points[i].feature[h] = pow(horizons[h], HORIZON_EMPHASIS) * rate[i] /
					       (rate[i] + RATE_KNEE * rates.bytes_per_s);
	}
	free(share);
	return ok;
}

/* Gives each lump the mean and, up to an exponential's, the variance of its states' gaps. */
static void lump_gaps(const struct pwfq_traffic *traffic, const struct pwfq_point *points,
		      const size_t *lump, struct pwfq_traffic *small)
{
	for (size_t k = 0; k < small->n_states; k++) {
		double visits = 0, sum_s = 0, squares = 0, mean_s;

		for (size_t i = 0; i < traffic->n_states; i++) {
			const struct pwfq_state *state = &traffic->states[i];
			double random_s = state->gap_s - state->floor_s;

			if (lump[i] != k)
				continue;
			visits += points[i].weight;
			sum_s += points[i].weight * state->gap_s;
			squares += points[i].weight *
				   (state->gap_s * state->gap_s + random_s * random_s);
		}
		mean_s = sum_s / visits;
		small->states[k] = (struct pwfq_state){
			.gap_s = mean_s,
			.floor_s = fmax(0,
					mean_s - sqrt(fmax(0, squares / visits - mean_s * mean_s))),
		};
	}
}

static struct pwfq_traffic *lump_states(const struct pwfq_traffic *traffic,
					const struct pwfq_point *points, size_t states)
{
	size_t *lump = calloc(traffic->n_states, sizeof(*lump)), marks = traffic->n_marks;
	double *table = pwfq_doubles(states * states * marks);
	struct pwfq_traffic *small = NULL;
	struct pwfq_clusters lumps;

	if (lump && table &&
	    pwfq_cluster(points, traffic->n_states, ARRAY_SIZE(horizons), states, &lumps)) {
		for (size_t i = 0; i < traffic->n_states; i++)
			lump[i] = pwfq_cluster_of(&lumps, &points[i]);
		for (size_t m = 0; m < traffic->n_moves; m++) {
			const struct pwfq_move *move = &traffic->moves[m];

			table[(lump[move->from] * lumps.n + lump[move->to]) * marks + move->mark] +=
				move->per_s;
		}
		small = pwfq_traffic_from_table(lumps.n, marks, table);
	}
	if (small) {
		memcpy(small->marks, traffic->marks, marks * sizeof(*small->marks));
		lump_gaps(traffic, points, lump, small);
	}
	free(lump);
	free(table);
	return small;
}

/* Regular gaps take two phases, so it may need fewer states than @phases. */
static struct pwfq_traffic *lump_to_phases(const struct pwfq_traffic *traffic, size_t phases,
					   enum pwfq_pacing pacing)
{
	struct pwfq_point *points = calloc(traffic->n_states, sizeof(*points));
	struct pwfq_traffic *small = NULL;

	if (points && describe_states(traffic, points)) {
		for (size_t states = phases; states; states--) {
			pwfq_traffic_free(small);
			small = lump_states(traffic, points, states);
			if (!small || pwfq_workload_phases(small, pacing) <= phases)
				break;
		}
	}
	free(points);
	return small;
}

static double between(double from, double to, double share)
{
	return from + share * (to - from);
}

/* How the trace filled a bucket, as far as that is known, and otherwise how its model does. */
static bool find_goal(const struct pwfq_traffic *traffic, const struct pwfq_fitted *fitted,
		      double load, double depth, struct pwfq_probe *goal)
{
	struct pwfq_fill fill = { 0 };
	double trust = fitted ? pwfq_buckets_at(&fitted->burstiness, fitted->packets, load, depth,
						&fill) :
				0;
	struct pwfq_probe solved = *goal = pwfq_probe_of(traffic, load, depth, &fill);

	if (trust < 1 && !pwfq_probe_solve(traffic, PWFQ_PACE_BY_NETTING, &solved))
		return false;
	goal->loss = between(solved.loss, goal->loss, trust);
	goal->byte_loss = between(solved.byte_loss, goal->byte_loss, trust);
	goal->found_bytes = between(solved.found_bytes, goal->found_bytes, trust);
	goal->found_rms_bytes = between(solved.found_rms_bytes, goal->found_rms_bytes, trust);
	return true;
}

static bool calibrate(struct pwfq_traffic *small, const struct pwfq_traffic *traffic,
		      const struct pwfq_fitted *fitted, enum pwfq_pacing pacing,
		      const struct pwfq_regime *regime)
{
	struct pwfq_rates rates = pwfq_traffic_rates(traffic);
	double ratio = regime->high_load / regime->low_load;
	struct pwfq_probe probes[PWFQ_MAX_PROBES];
	size_t n = regime->drains;

	for (size_t i = 0; i < n; i++) {
		if (!find_goal(traffic, fitted, regime->low_load * pow(ratio, i / (n - 1.0)),
			       regime->depths[i % 2], &probes[i]))
			return false;
		probes[i].small_bytes = regime->small_packets * rates.bytes_per_s /
					rates.packets_per_s;
	}
	return pwfq_calibrate(small, pacing, probes, n, regime->rounds) >= 0;
}

struct pwfq_traffic *pwfq_traffic_reduce(const struct pwfq_traffic *traffic,
					 const struct pwfq_fitted *fitted, size_t phases,
					 enum pwfq_pacing pacing, const struct pwfq_regime *regime)
{
	bool whole = pwfq_workload_phases(traffic, pacing) <= phases;
	struct pwfq_traffic *small = whole ? pwfq_traffic_copy(traffic) :
					     lump_to_phases(traffic, phases, pacing);

	if (!small || small->n_states == 1 || !regime->rounds ||
	    (whole && !(fitted && fitted->burstiness.n_drains)) ||
	    calibrate(small, traffic, fitted, pacing, regime))
		return small;
	pwfq_traffic_free(small);
	return NULL;
}
