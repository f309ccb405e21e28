/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Hierarchical arrival processes, after Lin and Gerla: what the files of this folder share. */
#ifndef PWFQ_SOLVE_HAP_HAP_H
#define PWFQ_SOLVE_HAP_HAP_H

#include "numeric/law.h"

/* Phases rarer than this change no mean by a part in a thousand. */
#define PWFQ_HAP_RARE 1e-10

/* A HAP on the link's clock, in which application types that behave alike are one group. */
struct pwfq_hierarchy {
	double users; /* the mean with no bound; 0 for two levels, where one user stays for ever */
	double user_departure;
	unsigned int max_users, max_apps;
	size_t n_groups;
	struct pwfq_app_group {
		double apps_per_user; /* running, on average */
		double departure, rate_pps;
	} groups[PWFQ_HAP_MAX_TYPES];
};

struct pwfq_hierarchy pwfq_hierarchy_of(const struct pwfq_source *source);
/* A number of users or applications: Poisson, cut off at @bound unless that is 0. */
enum pwfq_status pwfq_bounded_poisson(struct pwfq_context *ctx, double mean, unsigned int bound,
				      struct pwfq_law *law);
/* The counts outside which that law is rarer than @rare times its most likely value. */
void pwfq_poisson_range(double mean, unsigned int bound, double rare, double *low, double *high);

/* The packets that one first request brings about, itself included. */
struct pwfq_exchange {
	double mean;
	double pairs; /* E[X (X - 1)] of their number X */
};

struct pwfq_exchange pwfq_exchange_of(const struct pwfq_source *source);
/* Its pairs, less those that a turnaround sets too far apart to meet in a queue. */
double pwfq_exchange_close_pairs(const struct pwfq_source *source, double packet_s);
/* First requests a second, of a HAP, MMPP or Poisson source. */
double pwfq_request_rate(const struct pwfq_source *source);
/* Over all such sources of a class, with each weighted by its requests. */
struct pwfq_exchange pwfq_class_exchange(const struct pwfq_class *cls);

/* The rate of requests in Solution 2, which takes applications to settle between two users. */
enum pwfq_status pwfq_hap_settled_rates(struct pwfq_context *ctx, const struct pwfq_source *source,
					struct pwfq_law *law);

/* Whether pwfq_class_mmpp() takes the class, and whether it would condense it. */
enum pwfq_status pwfq_mmpp_fits(struct pwfq_context *ctx, const struct pwfq_class *cls,
				bool *condensed);
/* Drops the phases rarer than @least, and the moves to them. */
enum pwfq_status pwfq_mmpp_prune(struct pwfq_context *ctx, struct pwfq_mmpp *mmpp, double least);
/* The integral of the rate's autocorrelation; INFINITY if the rate does not vary. */
enum pwfq_status pwfq_mmpp_memory(struct pwfq_context *ctx, const struct pwfq_mmpp *mmpp,
				  double *memory_s);
/* That, and the law of the rate, for a class that pwfq_class_mmpp() takes. */
enum pwfq_status pwfq_mmpp_rates(struct pwfq_context *ctx, const struct pwfq_class *cls,
				 struct pwfq_law *law, double *memory_s);
/* Adds such a class's burstiness over a second, a minute and an hour to its details. */
enum pwfq_status pwfq_report_burstiness(struct pwfq_context *ctx, const struct pwfq_class *cls,
					struct pwfq_class_result *result);

/*
 * A linear system with @order unknowns x_j for each phase j of an MMPP of generator Q:
 *	(rate_j a + b) x_j + sum over i of Q_ij x_i = y_j.
 * @a and @b are square matrices, column by column.
 */
struct pwfq_coupling {
	size_t order;
	const double *a, *b;
};

struct pwfq_coupled_effort {
	double flops, bytes;
};

struct pwfq_coupled_effort pwfq_coupled_effort(const struct pwfq_mmpp *mmpp, size_t order);
/* Turns y into x, phase by phase. Progress is reported under @stage, unless that is NULL. */
enum pwfq_status pwfq_coupled_solve(struct pwfq_context *ctx, const struct pwfq_mmpp *mmpp,
				    const struct pwfq_coupling *coupling, const char *stage,
				    double *x);
/* The same with one unknown a phase. */
enum pwfq_status pwfq_shifted_solve(struct pwfq_context *ctx, const struct pwfq_mmpp *mmpp,
				    double a, double b, double *x);

/* One class of HAP, MMPP and Poisson sources, with at least one HAP, alone on a steady link. */
enum pwfq_status pwfq_hap_fits(struct pwfq_context *ctx, const struct pwfq_scenario *scenario);

#endif
