/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The empirical constants of the TCP model. Each stands for packet-level detail that a fluid of
 * windows lacks. `make refit-tcp` fits them all to simulations and rewrites constants.c.
 */
#ifndef PWFQ_SOLVE_TCP_CONSTANTS_H
#define PWFQ_SOLVE_TCP_CONSTANTS_H

struct pwfq_tcp_constants {
	/* A full queue */
	double drops_per_hit;	 /* drops come in runs, so they reach fewer flows than at random */
	double drops_reported;	 /* packets lost for each packet by which the windows overflow */
	double drops_in_a_round; /* the most that a flow loses at once, past slow start */
	double drops_per_growth; /* and more for each packet by which it grows in a round */
	double surge_deviations; /* and what others' slow starts add, in their root mean square */
	double burst_drops;	 /* the weight of a burst that meets a queue filled by others */
	double full_gap_packets; /* by which a packet that gets in finds it short of full */
	double overshoot_drops;	 /* lost before slow start learns of a loss, for each one sent */
	double long_variance;  /* of a sum of long flows' windows, over that of independent ones */
	double short_variance; /* the same for short flows */
	double memory_recoveries; /* how long a window remembers, in times to regain a cut */

	/* Bursts */
	double pair_packets;	/* what a packet finds ahead of it, since an ACK frees several */
	double initial_burst;	/* the same for an initial window, for each packet in it */
	double doubling_burst;	/* and for a later window of slow start */
	double burst_crowding;	/* how much the other flows' load lengthens those waits */
	double round_variation; /* the coefficient of variation of waits within a round */
	double lag_share;	/* of a round's growth that its packets do not yet find */

	/* Reno and CUBIC */
	double reno_growth;	  /* packets a round */
	double cubic_growth;	  /* over the mean slope of its curve */
	double friendly_growth;	  /* packets a round, in CUBIC's Reno-friendly region */
	double recovery_rounds;	  /* for which a window does not grow after a cut */
	double hystart_packets;	  /* the window at which HyStart ends slow start: a constant, */
	double hystart_pipes;	  /* and a multiple of the window at which delay first rises */
	double landing_windows;	  /* the window when slow start learns of a loss */
	double landing_in_crowd;  /* the same for a flow with a small share */
	double timeouts_per_drop; /* their chance at a small window, over the loss rate */
	double timeouts_per_loss; /* and their chance however rare losses are */
	double tail_rounds;	  /* to repair a loss in the last round */
	double tail_timeouts;	  /* and the share of those that take a timeout */
	double drain_share;	  /* of the last window's transmission, which no round covers */

	/* BBR */
	double bbr_spare_packets;	/* in its window beyond twice the pipe and three bursts */
	double bbr_standing_quanta;	/* the share of those extras that it queues when alone */
	double bbr_overestimate;	/* of its share, by a flow among many */
	double bbr_capped_overestimate; /* the same once its window holds it back */
	double bbr_supply_deviations;	/* by which its estimate tops the class's mean rate */
	double bbr_absent_odds;		/* that a short flow is absent when its rate peaks */
	double bbr_conservation;	/* packets that a loss takes from its window */
	double bbr_probe_queue;		/* the share of others' queue in its least round trip */
	double found_queue;		/* the same for a short flow */
	double bbr_startup_gain;	/* of its pace and its window, while it starts */
	double bbr_pause_share;		/* of the time, that is lost to ProbeRTT */
	double bbr_drops_reported;	/* packets lost for each by which its window overflows */

	/* CoDel and flow queues */
	double codel_floor_packets;  /* the least standing queue that it acts on */
	double codel_signals;	     /* in an interval above the target */
	double codel_signals_steady; /* the same past slow start */
	double codel_signals_aged;   /* and then for the square of the intervals spent above it */
	double codel_signals_excess; /* and in a round, for each packet that is above it */
	double codel_signals_shared; /* the same where flows share the queue */
	double codel_short_bbr;	     /* the multiple of those two for BBR */
	double codel_long_bbr;	     /* and for an endless BBR flow */
	double codel_signals_stuck;  /* and for each that a least window is above it */
	double codel_reported;	     /* drops or marks for each signal */
	double codel_marks_ignored;  /* for BBR's excess, squared */
	double codel_marks_stuck;    /* for a least window's excess, squared */
	double flood_drops;   /* of a long queue, in the time that it takes to count as a flood */
	double fair_variance; /* of the other flow queues' rates, over independent ones */

	/* Between classes */
	double supply_memory;  /* how long a class keeps the link, in flows' transmissions */
	double wait_variance;  /* of the rate over a packet's wait, over that over a round */
	double settling_flows; /* at this many flows, peers are half way to their full share */
	double outage_delay;   /* what a varying supply adds to completion, over the fluid term */
	double horizon_share;  /* the mean age of a list's queue, as a share of its duration */
	double depletion;      /* by a listed flow that is under way, over its share of bytes */

	/* Open-loop traffic */
	double codel_burst_intervals; /* the longest queue that a burst builds */
	double flood_relapses;	      /* the odds that a bursty flood is not being shed */
	double share_head_start; /* over a share's burst, since its tokens are the link's bytes */
};

extern const struct pwfq_tcp_constants pwfq_tcp_fitted;

#endif
