/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Any law of packet size as a short list of sizes. */
#ifndef PWFQ_SOLVE_FITTED_SIZES_H
#define PWFQ_SOLVE_FITTED_SIZES_H

#include <pwfq.h>

#define PWFQ_LISTED_SIZES 16

/* A mix of at most PWFQ_LISTED_SIZES, with the mean of @size and nearly its variance. */
struct pwfq_size pwfq_sizes_list(const struct pwfq_size *size);

#endif
