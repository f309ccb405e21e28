/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the link gives each class, as a fluid: by priority, share, weight and ceiling. */
#ifndef PWFQ_SOLVE_TCP_SUPPLY_H
#define PWFQ_SOLVE_TCP_SUPPLY_H

#include "solve/tcp/spread.h"

/* What a class asks of the link. Rates are bytes a second on the wire. */
struct pwfq_claim {
	unsigned int prio;
	double weight;
	double ceiling;	   /* at most the link's rate */
	double privileged; /* up to this it keeps its priority */
	double forfeit;	   /* of its ceiling, while others keep it below that */
	double demand;	   /* INFINITY if it takes whatever it is offered */
	double uptake;	   /* the share of an offer that it manages to use */
	double memory_s;   /* for how long it is busy or idle at a stretch */
};

struct pwfq_claims {
	double link_rate;
	size_t n;
	struct pwfq_claim claim[PWFQ_MAX_CLASSES];
};

/* The rate at which a class is served while it has packets waiting. */
struct pwfq_tcp_supply {
	double settled; /* once it has been busy for long */
	double fresh;	/* when it has just become busy, and its peers have not yet fallen behind */
	double most;
	/* Each other class is busy and idle by turns, and so adds a variance with some memory. */
	size_t n_swings;
	struct pwfq_swing {
		double variance, memory_s;
		double low; /* the rate while that class is busy */
	} swings[PWFQ_MAX_CLASSES];
};

/* A ceiling gives no credit for time spent below it. This sets what each class forfeits so. */
void pwfq_claims_forfeit(struct pwfq_claims *claims);
/* What each class carries on average. */
void pwfq_claims_share_out(const struct pwfq_claims *claims, double *carried);
/* Fills the supply of every class. */
void pwfq_claims_supply(const struct pwfq_claims *claims, struct pwfq_tcp_supply *supplies);
/* The variance of the mean rate over @span_s. */
double pwfq_supply_variance(const struct pwfq_tcp_supply *supply, double span_s);
/* The least that the mean rate over @span_s is likely to be. */
double pwfq_supply_least(const struct pwfq_tcp_supply *supply, double span_s);

#endif
