/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The curves of a single scenario. Each fills a @curve that names the scenario, and picks its
 * figure. */
#ifndef PWFQ_CLI_LAWS_H
#define PWFQ_CLI_LAWS_H

#include "cli/curve.h"

/* The share of each class's packets that wait longer than a time. */
enum pwfq_status curve_of_waits(struct pwfq_context *ctx, const struct solving *solving,
				struct curve *curve);
/* The density and the tail of the time between a class's arrivals. */
enum pwfq_status curve_of_gaps(struct pwfq_context *ctx, const struct solving *solving,
			       double longest_s, struct curve *curve);
/* One simulated path, interval by interval. */
enum pwfq_status curve_over_time(struct pwfq_context *ctx, const struct solving *solving,
				 double interval_s, struct curve *curve);

#endif
