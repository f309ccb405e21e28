/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A source seen as a rate that varies: how it is distributed, and how long it stays. */
#ifndef PWFQ_SOLVE_DERIVED_MODULATION_H
#define PWFQ_SOLVE_DERIVED_MODULATION_H

#include "numeric/law.h"

struct pwfq_modulation {
	struct pwfq_law pps;
	double memory_s; /* about the integral of the rate's autocorrelation */
	double gap_scv;	 /* at a given rate: 1 for Poisson, more for bursts, 0 for even gaps */
};

/* True for self-similar, HAP, MMPP and on-off sources. */
bool pwfq_source_is_modulated(const struct pwfq_source *source);
/* For such a @source of class @cls. */
enum pwfq_status pwfq_modulation_of(struct pwfq_context *ctx, const struct pwfq_class *cls,
				    const struct pwfq_source *source, const struct pwfq_link *link,
				    struct pwfq_modulation *modulation);

#endif
