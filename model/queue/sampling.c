// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Counting moves between states forgets the longer bursts. The solver mends that for the one link
 * that it is given. Packets that are drawn have to be right on any link, which takes a calibration
 * several times as long as the fit, so it is put off until the first is drawn.
 */
#include <math.h>

#include "queue/calibrate.h"
#include "queue/sampling.h"

#define ROUNDS 7
/* Each bucket is this much deeper than the last at the same drain. */
#define DEPTH_RATIO 8
/* A drain that keeps the mean work below this part of a packet is the fastest that is probed. */
#define CALM 0.15
/* A bucket that keeps this much of the work of a bottomless one adds nothing to it. */
#define NEARLY_ALL 0.9

/* The mean rate over the drain, and the least depth, staggered so as to cover the plane. */
static const struct {
	double load, depth;
} drains[] = {
	{ .load = 0.92, .depth = 16 },	{ .load = 0.8, .depth = 48 },
	{ .load = 0.65, .depth = 10 },	{ .load = 0.5, .depth = 24 },
	{ .load = 0.35, .depth = 10 },	{ .load = 0.22, .depth = 24 },
	{ .load = 0.12, .depth = 10 },	{ .load = 0.05, .depth = 24 },
	{ .load = 0.015, .depth = 10 },
};

/* For each drain, one bucket that never overflows and a few that do. Returns their number. */
static size_t choose_probes(const struct pwfq_buckets *burstiness, size_t packets,
			    const struct pwfq_traffic *traffic,
			    struct pwfq_probe probes[PWFQ_MAX_PROBES])
{
	size_t n = 0;

	for (size_t d = 0; d < ARRAY_SIZE(drains) && n < PWFQ_MAX_PROBES; d++) {
		double load = drains[d].load;
		struct pwfq_fill deep, fill;

		if (pwfq_buckets_at(burstiness, packets, load, INFINITY, &deep) == 1)
			probes[n++] = pwfq_probe_of(traffic, load, INFINITY, &deep);
		for (size_t depth = drains[d].depth; n < PWFQ_MAX_PROBES; depth *= DEPTH_RATIO) {
			if (pwfq_buckets_at(burstiness, packets, load, depth, &fill) < 1 ||
			    fill.rms_work >= NEARLY_ALL * deep.rms_work)
				break;
			probes[n++] = pwfq_probe_of(traffic, load, depth, &fill);
		}
		if (deep.mean_work < CALM)
			break;
	}
	return n;
}

static struct pwfq_fitted *calibrate(const struct pwfq_fitted *fitted)
{
	struct pwfq_traffic *traffic = pwfq_traffic_copy(fitted->traffic);
	struct pwfq_probe probes[PWFQ_MAX_PROBES];
	size_t n = choose_probes(&fitted->burstiness, fitted->packets, fitted->traffic, probes);

	if (traffic &&
	    (!n || pwfq_calibrate(traffic, PWFQ_PACE_BY_NETTING, probes, n, ROUNDS) >= 0))
		return pwfq_fitted_round(traffic, fitted->packets);
	pwfq_traffic_free(traffic);
	return NULL;
}

const struct pwfq_fitted *pwfq_fitted_for_sampling(struct pwfq_fitted *fitted)
{
	struct pwfq_fitted *made, *known = atomic_load(&fitted->sampled);

	if (!fitted->as_counted || known)
		return known ? known : fitted;
	made = calibrate(fitted);
	/* Another thread may have made the same meanwhile. */
	if (!made || atomic_compare_exchange_strong(&fitted->sampled, &known, made))
		return made;
	pwfq_fitted_free(made);
	return known;
}
