/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The empirical constants of the TCP model. Each stands for packet-level detail that a fluid of
 * windows lacks. `make refit-tcp` fits them all to simulations and rewrites constants.c.
 */
#ifndef PWFQ_SOLVE_TCP_CONSTANTS_H
#define PWFQ_SOLVE_TCP_CONSTANTS_H

struct pwfq_tcp_constants {
	/* A full queue */
	double drops_per_hit;	/* drops come in runs, so they reach fewer flows than at random */
	double drops_reported;	/* packets lost for each packet by which the windows overflow */
	double burst_drops;	/* the share lost of a burst that meets a queue filled by others */
	double overshoot_drops; /* lost before slow start learns of a loss, for each one sent */
	double others_variance; /* of a sum of windows, over that of independent ones */
	double memory_recoveries; /* how long a window remembers, in times to regain a cut */

	/* Bursts */
	double pair_packets;	/* what a packet finds ahead of it, since an ACK frees several */
	double initial_burst;	/* the same for an initial window, for each packet in it */
	double doubling_burst;	/* and for a later window of slow start */
	double burst_crowding;	/* how much the other flows' load lengthens those waits */
	double round_variation; /* the coefficient of variation of waits within a round */

	/* Reno and CUBIC */
	double reno_growth;	  /* packets a round */
	double cubic_growth;	  /* over the mean slope of its curve */
	double friendly_growth;	  /* packets a round, in CUBIC's Reno-friendly region */
	double hystart_packets;	  /* the window at which HyStart ends slow start: a constant, */
	double hystart_pipes;	  /* and a multiple of the window at which delay first rises */
	double landing_windows;	  /* the window when slow start learns of a loss */
	double timeouts_per_drop; /* the chance of a timeout, over the loss rate, at a small window
				   */
	double tail_rounds;	  /* to repair a loss in the last round */
	double drain_share;	  /* of the last window's transmission, which no round covers */

	/* BBR */
	double bbr_quanta_packets;   /* in its window beyond twice the pipe */
	double bbr_standing_packets; /* that it leaves in the queue when alone */
	double bbr_overestimate;     /* of its share, by a flow among many */
	double bbr_probe_queue;	     /* the share of others' queue in its least round trip */
	double bbr_window_gain;	     /* two, and what aggregated ACKs add */
	double bbr_startup_gain;
	double bbr_pause_share; /* of the time, that is lost to ProbeRTT */

	/* CoDel and flow queues */
	double codel_floor_packets;   /* the least standing queue that it acts on */
	double codel_signals;	      /* in an interval above the target */
	double codel_signals_excess;  /* and in a round, for each packet that is above it */
	double codel_signals_shared;  /* the same where flows share the queue */
	double codel_reported;	      /* drops or marks for each signal */
	double codel_burst_intervals; /* the longest queue that an open-loop burst builds */

	/* Between classes */
	double supply_memory;  /* how long a class keeps the link, in flows' transmissions */
	double settling_flows; /* at this many flows, peers are half way to their full share */
	double outage_delay;   /* what a varying supply adds to completion, over the fluid term */
	double horizon_share;  /* the mean age of a list's queue, as a share of its duration */
};

extern const struct pwfq_tcp_constants pwfq_tcp_fitted;

#endif
