/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The service that other classes leave to a group of classes, as a small Markov chain. */
#ifndef PWFQ_SOLVE_FITTED_SUPPLY_H
#define PWFQ_SOLVE_FITTED_SUPPLY_H

#include "queue/workload.h"

#define PWFQ_MAX_SUPPLY 32

struct pwfq_supply {
	size_t n;
	double bytes_per_s[PWFQ_MAX_SUPPLY]; /* what the group gets if it has work; 0 if blocked */
	double mean_bytes_per_s;
	/* The generators while the group has no work and while it has: its peers then fall behind.
	 */
	double idle[PWFQ_MAX_SUPPLY * PWFQ_MAX_SUPPLY], busy[PWFQ_MAX_SUPPLY * PWFQ_MAX_SUPPLY];
};

/* A class that leaves the group, and so becomes one of the others. */
struct pwfq_rival {
	const struct pwfq_traffic *traffic;
	struct pwfq_limits limits;
	double share; /* of the supply that it gets while the rest have work; 1 by priority */
	double peak_bytes_per_s; /* at which its trains arrive */
	double contested;	 /* the chance that they do */
	bool in_crowd;		 /* it is one of many peers that leave */
};

void pwfq_supply_constant(struct pwfq_supply *supply, double bytes_per_s);
struct pwfq_service pwfq_supply_service(const struct pwfq_supply *supply);

/*
 * Replaces @supply with what @rival leaves of it, in at most @states states. It is most faithful
 * over times near @horizon_s. False when out of memory.
 */
bool pwfq_supply_yield(struct pwfq_supply *supply, const struct pwfq_rival *rival, size_t states,
		       double horizon_s);

#endif
