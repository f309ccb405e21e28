/* SPDX-License-Identifier: GPL-2.0-or-later */
/* CUBIC's part of a connection. */
#ifndef PWFQ_SIM_TCP_CUBIC_H
#define PWFQ_SIM_TCP_CUBIC_H

#include <stdbool.h>
#include <stdint.h>

struct pwfq_hystart {
	bool is_over;
	uint64_t round_end;
	double round_start_s, train_end_s, round_rtt_s;
	int samples;
};

struct pwfq_cubic {
	int last_max;		  /* the window before the last reduction; 0 before the first */
	double epoch_s;		  /* when growth resumed after it; 0 until then */
	double plateau_s;	  /* K: how long after that the curve is flat */
	int plateau;		  /* the window there */
	int reno_cwnd, reno_acks; /* what Reno would have reached */
	int per_segment;	  /* acknowledged segments for each that the window grows */
	int updated_cwnd;	  /* when that was worked out */
	double updated_s, min_rtt_s;
	struct pwfq_hystart hystart;
};

#endif
