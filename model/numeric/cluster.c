// SPDX-License-Identifier: GPL-2.0-or-later
/* Principal direction divisive partitioning (Boley, 1998), with each cut at its best offset. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "numeric/cluster.h"
#include "numeric/simd.h"

/* A cut is tried at so many places, across a direction that takes so many steps to find. */
#define BINS 64
#define POWER_STEPS 24
/* Features are of the order of one, and points closer than this are the same. */
#define SAME 1e-6

/* A cluster's points, and the best way to cut them. */
struct group {
	const struct pwfq_point **points;
	size_t n;
	struct pwfq_cut cut;
	double gain;
};

static void scatter_of(const struct group *group, size_t dims, double scatter[][PWFQ_MAX_FEATURES])
{
	double mean[PWFQ_MAX_FEATURES] = { 0 }, weight = 0;

	for (size_t p = 0; p < group->n; p++) {
		weight += group->points[p]->weight;
		for (size_t i = 0; i < dims; i++)
			mean[i] += group->points[p]->weight * group->points[p]->feature[i];
	}
	for (size_t i = 0; i < dims; i++)
		mean[i] /= weight;
	for (size_t p = 0; p < group->n; p++) {
		double away[PWFQ_MAX_FEATURES] = { 0 };

		for (size_t i = 0; i < dims; i++)
			away[i] = group->points[p]->feature[i] - mean[i];
		for (size_t i = 0; i < dims; i++)
			for (size_t j = 0; j < PWFQ_MAX_FEATURES; j++)
				scatter[i][j] += group->points[p]->weight * away[i] * away[j];
	}
}

/* The direction of greatest spread, by the power method from the widest axis. */
static void principal_direction(const struct group *group, size_t dims, double *direction)
{
	double scatter[PWFQ_MAX_FEATURES][PWFQ_MAX_FEATURES] = { 0 };
	size_t widest = 0;

	scatter_of(group, dims, scatter);
	for (size_t i = 0; i < dims; i++)
		if (scatter[i][i] > scatter[widest][widest])
			widest = i;
	for (size_t i = 0; i < dims; i++)
		direction[i] = i == widest;
	for (int step = 0; step < POWER_STEPS; step++) {
		double next[PWFQ_MAX_FEATURES], length;

		for (size_t i = 0; i < dims; i++)
			next[i] = pwfq_dot(dims, scatter[i], direction);
		length = sqrt(pwfq_dot(dims, next, next));
		if (!(length > 0))
			return;
		for (size_t i = 0; i < dims; i++)
			direction[i] = next[i] / length;
	}
}

/* Sets the group's cut and its gain, which is 0 if the points cannot be told apart. */
static void plan_cut(struct group *group, size_t dims)
{
	double weight[BINS + 1] = { 0 }, moment[BINS + 1] = { 0 };
	double low = INFINITY, high = -INFINITY, width, below = 0, moment_below = 0;
	double *normal = group->cut.normal;

	group->gain = 0;
	principal_direction(group, dims, normal);
	for (size_t p = 0; p < group->n; p++) {
		double along = pwfq_dot(dims, normal, group->points[p]->feature);

		low = along < low ? along : low;
		high = along > high ? along : high;
	}
	width = (high - low) / (BINS - 1);
	if (!(high - low > SAME && isfinite(width)))
		return;
	for (size_t p = 0; p < group->n; p++) {
		double along = pwfq_dot(dims, normal, group->points[p]->feature) - low;
		size_t bin = (size_t)fmin(along / width + 0.5, BINS - 1);

		weight[bin] += group->points[p]->weight;
		moment[bin] += group->points[p]->weight * along;
	}
	/* Each bin now takes in all those above it. */
	for (size_t bin = BINS; bin-- > 0;) {
		weight[bin] += weight[bin + 1];
		moment[bin] += moment[bin + 1];
	}
	for (size_t bin = 1; bin < BINS; bin++) {
		double apart, gain;

		below = weight[0] - weight[bin];
		moment_below = moment[0] - moment[bin];
		if (!(below > 0 && weight[bin] > 0))
			continue;
		apart = moment[bin] / weight[bin] - moment_below / below;
		gain = below * weight[bin] / weight[0] * apart * apart;
		if (gain > group->gain) {
			group->gain = gain;
			group->cut.offset = low + (bin - 0.5) * width;
		}
	}
}

static bool beyond(const struct pwfq_cut *cut, const struct pwfq_point *point, size_t dims)
{
	return pwfq_dot(dims, cut->normal, point->feature) > cut->offset;
}

/* Moves the points beyond @group's cut to @child. */
static void divide(struct group *group, struct group *child, size_t dims)
{
	size_t kept = 0;

	for (size_t p = 0; p < group->n; p++) {
		const struct pwfq_point *point = group->points[p];

		if (beyond(&group->cut, point, dims))
			continue;
		group->points[p] = group->points[kept];
		group->points[kept++] = point;
	}
	*child = (struct group){ .points = group->points + kept, .n = group->n - kept };
	group->n = kept;
}

bool pwfq_cluster(const struct pwfq_point *points, size_t n_points, size_t n_features, size_t max,
		  struct pwfq_clusters *clusters)
{
	const struct pwfq_point **order = calloc(n_points + 1, sizeof(const struct pwfq_point *));
	struct group groups[PWFQ_MAX_CLUSTERS] = { { .points = order } };

	if (!order)
		return false;
	for (size_t p = 0; p < n_points; p++)
		if (points[p].weight > 0)
			order[groups[0].n++] = &points[p];
	clusters->n_features = n_features;
	plan_cut(&groups[0], n_features);
	for (clusters->n = 1; clusters->n < max && clusters->n < PWFQ_MAX_CLUSTERS; clusters->n++) {
		struct group *best = groups, *child = &groups[clusters->n];

		for (struct group *group = groups; group < child; group++)
			if (group->gain > best->gain)
				best = group;
		if (!(best->gain > 0))
			break;
		best->cut.parent = best - groups;
		clusters->cuts[clusters->n] = best->cut;
		divide(best, child, n_features);
		plan_cut(best, n_features);
		plan_cut(child, n_features);
	}
	free(order);
	return true;
}

size_t pwfq_cluster_of(const struct pwfq_clusters *clusters, const struct pwfq_point *point)
{
	size_t cluster = 0;

	for (size_t k = 1; k < clusters->n; k++)
		if (clusters->cuts[k].parent == cluster &&
		    beyond(&clusters->cuts[k], point, clusters->n_features))
			cluster = k;
	return cluster;
}
