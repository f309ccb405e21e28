/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a solver provides to be a row in the table of predict.c. */
#ifndef PWFQ_SOLVE_SOLVER_H
#define PWFQ_SOLVE_SOLVER_H

#include "base/result.h"

/* What a scenario may have that most solvers know nothing of. */
enum pwfq_feature {
	PWFQ_FEATURE_SENDERS = 1 << 0, /* that react to loss and delay */
	PWFQ_FEATURE_FLOW_QUEUES = 1 << 1,
	PWFQ_FEATURE_CODEL = 1 << 2,
	PWFQ_FEATURE_SHARES = 1 << 3, /* beyond which a strict class loses its priority */
	PWFQ_FEATURE_CEILINGS = 1 << 4,
	PWFQ_FEATURE_FIFO = 1 << 5,   /* between classes */
	PWFQ_FEATURE_ERLANG = 1 << 6, /* sizes */
	PWFQ_FEATURE_CHAIN = 1 << 7,  /* of links */
};

/* The features that @scenario has, as a mask. */
unsigned int pwfq_features_of(const struct pwfq_scenario *scenario);
/* PWFQ_UNSUPPORTED, naming the feature, if it has one that is not among those @modelled. */
enum pwfq_status pwfq_check_features(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
				     unsigned int modelled);

struct pwfq_solver {
	const char *name; /* for --method */
	const char *summary;
	bool on_request;     /* a paper's own approximation, never chosen by default */
	unsigned int models; /* a mask of features. It never sees a scenario that has another */
	/*
	 * Says, quickly and without allocating the model, whether it takes this checked scenario:
	 * PWFQ_OK and how faithful the answer would be, or PWFQ_UNSUPPORTED or PWFQ_TOO_LARGE and
	 * why. Of those that fit, the first exact one is chosen, or else the first.
	 */
	enum pwfq_status (*fits)(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
				 enum pwfq_accuracy *accuracy);
	/* Optional. True where its assumptions hold badly: it is then the last to be chosen. */
	bool (*strained)(const struct pwfq_scenario *scenario);
	/*
	 * Fills the figures that it can. Throughputs, sojourn_mean and queue_mean are derived from
	 * loss and wait_mean where it leaves them NAN; sojourn_mean and throughput_bps then take
	 * sent packets to have the offered mean size. An approximation names itself in the note.
	 */
	enum pwfq_status (*solve)(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
				  struct pwfq_result *result);
};

/* The solver that pwfq_predict() would choose for a checked scenario, with nothing solved. */
enum pwfq_status pwfq_solver_choose(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
				    const struct pwfq_solver **solver,
				    enum pwfq_accuracy *accuracy);

#endif
