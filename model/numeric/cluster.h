/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Divisive clustering of weighted points, with no random start. */
#ifndef PWFQ_NUMERIC_CLUSTER_H
#define PWFQ_NUMERIC_CLUSTER_H

#include <stdbool.h>
#include <stddef.h>

#define PWFQ_MAX_FEATURES 12
#define PWFQ_MAX_CLUSTERS 64

struct pwfq_point {
	double feature[PWFQ_MAX_FEATURES];
	double weight;
};

/* Cut k takes the points of cluster @parent that lie beyond a plane, and makes them cluster k. */
struct pwfq_clusters {
	size_t n, n_features;
	struct pwfq_cut {
		size_t parent;
		double normal[PWFQ_MAX_FEATURES], offset;
	} cuts[PWFQ_MAX_CLUSTERS];
};

/*
 * Makes up to @max clusters, each time by the cut that removes the most squared distance. None
 * is empty. False when out of memory.
 */
bool pwfq_cluster(const struct pwfq_point *points, size_t n_points, size_t n_features, size_t max,
		  struct pwfq_clusters *clusters);
size_t pwfq_cluster_of(const struct pwfq_clusters *clusters, const struct pwfq_point *point);

#endif
