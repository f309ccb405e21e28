/* SPDX-License-Identifier: GPL-2.0-or-later */
/* From the waits of a fluid system to those of a scheduler that sends whole packets. */
#ifndef PWFQ_SOLVE_FITTED_PACKETS_H
#define PWFQ_SOLVE_FITTED_PACKETS_H

#include "solve/fitted/classes.h"

/* What whole packets do to one class's wait. */
struct pwfq_packet_delay {
	double fluid_factor;		 /* on its wait behind its own work */
	double higher_factor;		 /* on its wait behind the streams of higher priorities */
	double chance[PWFQ_MAX_CLASSES]; /* that it waits for the rest of a packet of that class */
	double ahead_bytes;		 /* the mean of the peers' packets that then go first */
	double bytes_per_s;		 /* at which those are sent */
	double mean_s;			 /* the whole wait that results */
};

/* Fills @delays, by class, from the fluid waits. @constants are as in constants.h. */
void pwfq_packet_delays(const struct pwfq_link_model *link, const double *constants,
			struct pwfq_packet_delay *delays);
/* Makes model->wait the wait that results. */
void pwfq_packet_delay_apply(const struct pwfq_link_model *link, struct pwfq_class_model *model,
			     const struct pwfq_packet_delay *delay);

/* The mean work of lower priorities that is ahead of the class's priority while that has work. */
double pwfq_blocking_bytes(const struct pwfq_link_model *link,
			   const struct pwfq_class_model *model);
/* Its limit in packets, less those that wait only because others' packets are whole. */
double pwfq_fluid_limit(const struct pwfq_link_model *link, const struct pwfq_class_model *model);

#endif
