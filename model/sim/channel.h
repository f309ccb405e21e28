/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The fading channel of Teymori and Zhuang: each frame works or fails independently. Runs of like
 * frames are drawn whole, and only when a packet meets them.
 */
#ifndef PWFQ_SIM_CHANNEL_H
#define PWFQ_SIM_CHANNEL_H

#include "source/random.h"

struct pwfq_channel {
	double p_working, frame_s;
	bool working;
	double end_frame, until_s; /* the end of this run */
};

static inline void pwfq_channel_start(struct pwfq_channel *channel, double p_working,
				      double frame_s)
{
	bool fades = frame_s > 0 && p_working < 1;

	*channel = (struct pwfq_channel){ p_working, frame_s, true, -1, fades ? 0 : INFINITY };
}

/* Moves on to the run that holds @now_s, which must not go back. */
static inline void pwfq_channel_seek(struct pwfq_channel *channel, struct pwfq_random *random,
				     double now_s)
{
	double frame, p_same;

	if (now_s < channel->until_s)
		return;
	frame = fmax(floor(now_s / channel->frame_s), channel->end_frame);
	/* The frame after a run differs from it; a later one knows nothing of it. */
	channel->working = frame == channel->end_frame ?
				   !channel->working :
				   pwfq_random_uniform(random) < channel->p_working;
	p_same = channel->working ? channel->p_working : 1 - channel->p_working;
	channel->end_frame = frame + 1 + floor(pwfq_random_exp(random) / -log(p_same));
	channel->until_s = fmax(channel->end_frame * channel->frame_s, nextafter(now_s, INFINITY));
}

/* When a transmission that starts at @now_s has had @work_s of working frames. */
static inline double pwfq_channel_finish(struct pwfq_channel *channel, struct pwfq_random *random,
					 double now_s, double work_s)
{
	for (;; now_s = channel->until_s) {
		pwfq_channel_seek(channel, random, now_s);
		/* A packet that just fills its frames must not miss their end by rounding. */
		if (channel->working && now_s + work_s <= channel->until_s * (1 + 0x1p-46))
			return now_s + work_s;
		if (channel->working)
			work_s -= channel->until_s - now_s;
	}
}

#endif
