/* SPDX-License-Identifier: GPL-2.0-or-later */
/* From the waits of fluid sharing to those of WF2Q+, which sends whole packets. */
#ifndef PWFQ_SOLVE_FITTED_PACKETS_H
#define PWFQ_SOLVE_FITTED_PACKETS_H

#include "solve/fitted/flows.h"

/* Corrects each flow's wait. False when out of memory. */
bool pwfq_packetise(struct pwfq_flows *flows);

#endif
