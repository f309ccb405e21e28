/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What one flow sees of its class, given what is assumed of the other flows. */
#ifndef PWFQ_SOLVE_TCP_PATH_H
#define PWFQ_SOLVE_TCP_PATH_H

#include "solve/tcp/queue.h"

/* The means of a crowd that its flows share. */
struct pwfq_crowd_means {
	double rate;	  /* that is left for senders that react */
	double open_rate; /* and that the others take */
	double pipe_s, wait_s;
	double full_s; /* the wait in a full queue */
};

double pwfq_crowd_flows(const struct pwfq_tcp_queue *queue, const struct pwfq_crowd *crowd);
struct pwfq_crowd_means pwfq_crowd_means(const struct pwfq_tcp_queue *queue, size_t knot);
/*
 * What a packet in flight counts for in the queue. A flow of round trip R sends w / (R + q) at a
 * wait q, so its window counts as (R* + q) / (R + q) of one with the mean round trip R*.
 */
double pwfq_packet_weight(const struct pwfq_cohort *cohort, const struct pwfq_crowd_means *means);

/* The mean rate of the class at a knot, and what its open-loop traffic takes of that. */
double pwfq_tcp_queue_served(const struct pwfq_tcp_queue *queue, size_t knot, double *open_rate);
/* The mean rate at which its open-loop packets are served while they have a queue. */
double pwfq_tcp_queue_open_supply(const struct pwfq_tcp_queue *queue);
/* The path of a cohort at a knot. A @fine one has more points in its laws. */
void pwfq_tcp_queue_path(const struct pwfq_tcp_queue *queue, size_t knot, size_t cohort, bool fine,
			 struct pwfq_path *path);

#endif
