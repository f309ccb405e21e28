/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Properties of sources */

struct pwfq_gap {
	double p_longer; /* that the next packet comes later than this */
	double density;
};

/*
 * The time from one packet to the next, at @gap_s, for a Poisson, self-similar or HAP source.
 * The last two are their papers' approximations; a HAP's packets here are its first requests.
 */
enum pwfq_status pwfq_source_gap(struct pwfq_context *ctx, const struct pwfq_source *source,
				 double gap_s, struct pwfq_gap *gap);

/* Of the number of packets in a window. */
struct pwfq_burstiness {
	double dispersion;   /* variance over mean; 1 for Poisson */
	double cv;	     /* standard deviation over mean */
	double peak_to_mean; /* the peak is that of one window in a thousand, from two moments */
};

/* For a class whose sources are HAP, MMPP or Poisson. */
enum pwfq_status pwfq_class_burstiness(struct pwfq_context *ctx, const struct pwfq_class *cls,
				       double window_s, struct pwfq_burstiness *burstiness);

/* A Markov-modulated Poisson process with a sparse generator. */
struct pwfq_mmpp {
	size_t phases;
	double *rate_pps;
	double *probability; /* stationary */
	size_t *first_move;  /* phase i's moves are first_move[i] up to first_move[i + 1] */
	struct pwfq_mmpp_move {
		size_t to;
		double per_s;
	} * moves;
	bool condensed; /* too large to list, and replaced by a HAP with the same two moments */
};

/* The superposition of such a class's sources, less the phases rarer than @least_probability. */
enum pwfq_status pwfq_class_mmpp(struct pwfq_context *ctx, const struct pwfq_class *cls,
				 double least_probability, struct pwfq_mmpp **mmpp);
void pwfq_mmpp_free(struct pwfq_mmpp *mmpp);

/* What one on-off source with Pareto on periods meets in a large buffer. */
struct pwfq_overflow {
	double p_longer; /* that a queue with no limit is longer than the buffer */
	double p_full;	 /* the share of time for which the buffer is full */
	double loss;	 /* the share of traffic that it loses */
};

/* @capacity_bps is the mean, after fading and after what other sources take. */
enum pwfq_status pwfq_onoff_overflow(struct pwfq_context *ctx, const struct pwfq_source *source,
				     double capacity_bps, double buffer_bytes,
				     struct pwfq_overflow *overflow);
/* The least such capacity that keeps each figure within @target. A bound of 0 is none. */
enum pwfq_status pwfq_onoff_least_capacity(struct pwfq_context *ctx,
					   const struct pwfq_source *source, double buffer_bytes,
					   const struct pwfq_overflow *target,
					   double *capacity_bps);
