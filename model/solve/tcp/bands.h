/* SPDX-License-Identifier: GPL-2.0-or-later */
/* How far the true figures may be from those of the TCP model. */
#ifndef PWFQ_SOLVE_TCP_BANDS_H
#define PWFQ_SOLVE_TCP_BANDS_H

#include "solve/tcp/link.h"

/* Fills the low and high figures of a class from its values. */
void pwfq_tcp_bands(const struct pwfq_tcp_link *link, size_t id, struct pwfq_class_result *result);

#endif
