/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The form of a fitted model that packets are drawn from. */
#ifndef PWFQ_QUEUE_SAMPLING_H
#define PWFQ_QUEUE_SAMPLING_H

#include "traffic/fitted.h"

/* @fitted, calibrated to all of its burstiness. It lives as long. NULL when out of memory. */
const struct pwfq_fitted *pwfq_fitted_for_sampling(struct pwfq_fitted *fitted);

#endif
