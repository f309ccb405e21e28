/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Adjusts the order of a model's moves until it is as bursty as the traffic it stands for. */
#ifndef PWFQ_QUEUE_CALIBRATE_H
#define PWFQ_QUEUE_CALIBRATE_H

#include "queue/workload.h"
#include "traffic/buckets.h"

#define PWFQ_MAX_PROBES 32

/* A leaky bucket, and how traffic fills it. */
struct pwfq_probe {
	double drain_bytes_per_s;
	struct pwfq_limits limits;
	double small_bytes;	/* errors are relative, but not to work below this */
	double loss, byte_loss; /* a goal with no byte loss, which is NAN, holds the loss instead */
	double found_bytes, found_rms_bytes; /* the work that an admitted packet finds */
};

/* A bucket for @traffic at @load and @depth, which may be INFINITY, that is filled as @fill. */
struct pwfq_probe pwfq_probe_of(const struct pwfq_traffic *traffic, double load, double depth,
				const struct pwfq_fill *fill);
/* Fills in how @traffic fills @probe's bucket. False when out of memory. */
bool pwfq_probe_solve(const struct pwfq_traffic *traffic, enum pwfq_pacing pacing,
		      struct pwfq_probe *probe);

/*
 * Changes how often each move is made, as little as it can, so that @traffic reproduces @probes.
 * Each state and each mark stays as frequent as it was, and with them the rate and the laws of
 * gap and size. It solves every probe at most @rounds times. Returns the root mean square of the
 * relative errors that remain, or a negative number when out of memory.
 */
double pwfq_calibrate(struct pwfq_traffic *traffic, enum pwfq_pacing pacing,
		      const struct pwfq_probe *probes, size_t n_probes, unsigned int rounds);

#endif
