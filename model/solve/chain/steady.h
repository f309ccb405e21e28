/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The long-run state of a chain, and the flows of packets that it implies. */
#ifndef PWFQ_SOLVE_CHAIN_STEADY_H
#define PWFQ_SOLVE_CHAIN_STEADY_H

#include "numeric/markov.h"
#include "solve/chain/model.h"

/* A share of a class's packets that its wait's distribution may leave out at any one place. */
#define CHAIN_NEGLIGIBLE 1e-16

/* Each is a sum of positive terms, so a rare loss is as accurate as a common one. */
struct chain_flows {
	double admitted_pps, refused_pps, pushed_pps, sent_pps;
	double crowded_pps; /* those refused or pushed out for want of shared room */
	double length_mean;
	uint32_t most_ahead; /* of an arrival, but for a negligible share */
};

static inline double chain_offered_pps(const struct chain_flows *flows)
{
	return flows->refused_pps + flows->admitted_pps;
}

struct chain_steady {
	uint32_t states;
	uint32_t *slot;
	double *pi;
	double residual;
	struct chain_flows flows[PWFQ_MAX_CLASSES];
};

/* The generator of an open model, as pwfq_markov_build() returns it. */
enum pwfq_status pwfq_chain_generator(struct pwfq_context *ctx, const struct chain_model *m,
				      struct pwfq_markov *chain, uint32_t **slot);
/* The caller releases @steady even after a failure. */
enum pwfq_status pwfq_chain_steady(struct pwfq_context *ctx, const struct chain_model *m,
				   struct chain_steady *steady);
void pwfq_chain_steady_release(struct chain_steady *steady);

/* wait.c */

struct chain_wait {
	double mean_s;	  /* NAN beyond the limits on work */
	bool approximate; /* later packets of the class were taken to use no shared room */
};

/* Follows a packet of @queue through its wait, and fills its distribution's figures if it can. */
enum pwfq_status pwfq_chain_wait(struct pwfq_context *ctx, const struct chain_model *m,
				 const struct chain_steady *steady, int queue,
				 struct pwfq_class_result *cls, struct chain_wait *wait);

#endif
