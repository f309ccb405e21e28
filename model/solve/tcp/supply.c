// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>

#include "solve/tcp/supply.h"

/* The best priority from @least on, or -1 if no class has one. */
static long next_prio(const struct pwfq_claims *claims, long least)
{
	long best = -1;

	for (size_t i = 0; i < claims->n; i++)
		if (claims->claim[i].prio >= least && (best < 0 || claims->claim[i].prio < best))
			best = claims->claim[i].prio;
	return best;
}

/*
 * Weighted max-min sharing of @spare among one priority. Each class wants @wanted[i] more, and
 * those that want less than their share of what is left are content. Gives what is left over.
 */
static double share_level(const struct pwfq_claims *claims, long prio, const double *wanted,
			  double spare, double *carried)
{
	uint64_t open = 0, content;

	for (size_t i = 0; i < claims->n; i++)
		if (claims->claim[i].prio == prio && wanted[i] > 0)
			open |= 1ULL << i;
	for (double offered = spare; open; open &= ~content) {
		double weights = 0, level;

		content = 0;
		for (size_t i = 0; i < claims->n; i++)
			if (open >> i & 1)
				weights += claims->claim[i].weight * claims->claim[i].uptake;
		level = spare / weights;
		for (size_t i = 0; i < claims->n; i++) {
			const struct pwfq_claim *claim = &claims->claim[i];
			double most = fmin(wanted[i], claim->uptake * offered);

			if (!(open >> i & 1) || most > claim->uptake * claim->weight * level)
				continue;
			content |= 1ULL << i;
			carried[i] += most;
			spare -= most;
		}
		if (content)
			continue;
		for (size_t i = 0; i < claims->n; i++)
			if (open >> i & 1)
				carried[i] += claims->claim[i].uptake * claims->claim[i].weight *
					      level;
		return 0;
	}
	return fmax(spare, 0);
}

/* The priorities are served up to their privileged rates, and then again for what is left. */
void pwfq_claims_share_out(const struct pwfq_claims *claims, double *carried)
{
	double wanted[PWFQ_MAX_CLASSES], spare = claims->link_rate;

	for (size_t i = 0; i < claims->n; i++)
		carried[i] = 0;
	for (int pass = 0; pass < 2; pass++) {
		double first[PWFQ_MAX_CLASSES];

		for (size_t i = 0; i < claims->n; i++) {
			const struct pwfq_claim *claim = &claims->claim[i];
			double most = fmin(claim->demand,
					   claim->uptake * (claim->ceiling - claim->forfeit));

			first[i] = fmin(most, claim->privileged);
			wanted[i] = !pass ? first[i] : carried[i] < first[i] ? 0 : most - first[i];
		}
		for (long prio = next_prio(claims, 0); prio >= 0;
		     prio = next_prio(claims, prio + 1))
			spare = share_level(claims, prio, wanted, spare, carried);
	}
}

/* What class @id gets if it takes all, while class @other has this @demand. */
static double offer(const struct pwfq_claims *claims, size_t id, size_t other, double demand)
{
	struct pwfq_claims trial = *claims;
	double carried[PWFQ_MAX_CLASSES];

	trial.claim[other].demand = demand;
	trial.claim[other].uptake = trial.claim[id].uptake = 1;
	trial.claim[id].demand = INFINITY;
	if (other != id)
		trial.claim[id].forfeit = 0;
	pwfq_claims_share_out(&trial, carried);
	return carried[id];
}

void pwfq_claims_forfeit(struct pwfq_claims *claims)
{
	for (size_t id = 0; id < claims->n; id++) {
		struct pwfq_claim *claim = &claims->claim[id];
		double most = offer(claims, id, id, INFINITY), kept = claim->ceiling;

		if (claim->ceiling >= claims->link_rate || !(claim->demand > 0))
			continue;
		for (size_t other = 0; other < claims->n; other++) {
			double demand = claims->claim[other].demand, busy;

			if (other == id || !(demand > 0))
				continue;
			busy = fmin(demand / offer(claims, other, other, INFINITY), 1);
			kept *= 1 - busy * (1 - offer(claims, id, other, INFINITY) /
							offer(claims, id, other, 0));
		}
		claim->forfeit = kept < most ? claim->ceiling - kept : 0;
	}
}

/*
 * Another class leaves the rate at @high while it is idle and at @low while it is busy. A rate of
 * two values with mean m has the variance (high - m) (m - low). When this class has only just
 * become busy, the other is busy only as often as it is in the long run.
 */
static void add_swing(const struct pwfq_claims *claims, size_t id, size_t other, double busy,
		      struct pwfq_tcp_supply *supply)
{
	double high = offer(claims, id, other, 0), low = offer(claims, id, other, INFINITY);
	double variance = (high - supply->settled) * (supply->settled - low);

	if (claims->claim[other].prio == claims->claim[id].prio)
		supply->fresh += fmax(high - busy * (high - low) - supply->settled, 0);
	if (variance > 0)
		supply->swings[supply->n_swings++] =
			(struct pwfq_swing){ variance, claims->claim[other].memory_s, low };
}

void pwfq_claims_supply(const struct pwfq_claims *claims, struct pwfq_tcp_supply *supplies)
{
	double carried[PWFQ_MAX_CLASSES];

	pwfq_claims_share_out(claims, carried);
	for (size_t id = 0; id < claims->n; id++)
		supplies[id].settled = offer(claims, id, id, INFINITY);
	for (size_t id = 0; id < claims->n; id++) {
		struct pwfq_tcp_supply *supply = &supplies[id];

		supply->most = claims->claim[id].ceiling;
		supply->fresh = supply->settled;
		supply->n_swings = 0;
		for (size_t other = 0; claims->claim[id].demand > 0 && other < claims->n; other++)
			if (other != id && carried[other] > 0)
				add_swing(claims, id, other,
					  carried[other] / supplies[other].settled, supply);
		supply->fresh = fmin(supply->fresh, supply->most);
	}
}

/* A rate whose correlation decays as exp(-t / m) keeps about 1 / (1 + T / 2 m) over a span T. */
static double swing_variance(const struct pwfq_swing *swing, double span_s)
{
	return swing->variance / (1 + span_s / (2 * swing->memory_s));
}

double pwfq_supply_variance(const struct pwfq_tcp_supply *supply, double span_s)
{
	double variance = 0;

	for (size_t i = 0; i < supply->n_swings; i++)
		variance += swing_variance(&supply->swings[i], span_s);
	return variance;
}

/* Each other class counts by the variance that it brings. */
double pwfq_supply_least(const struct pwfq_tcp_supply *supply, double span_s)
{
	double sum = 0;

	for (size_t i = 0; i < supply->n_swings; i++)
		sum += swing_variance(&supply->swings[i], span_s) * supply->swings[i].low;
	return supply->n_swings ? sum / pwfq_supply_variance(supply, span_s) : supply->settled;
}
