/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * An excerpt: a window's settings and demand as bytes, to keep in memory or in the store. It holds
 * no wait, loss or queue length.
 */
#ifndef PWFQ_DAEMON_WINDOW_EXCERPT_H
#define PWFQ_DAEMON_WINDOW_EXCERPT_H

#include "daemon/view/view.h"
#include "daemon/window/window.h"

#define EXCERPT_HEADER_SIZE 24 /* a frame of the snapshot stream follows */

/* What can be told of an excerpt without decoding it. */
struct excerpt_summary {
	size_t n_classes, packets;
	double observed_s;
	bool tagged;	     /* its arrivals tell flows apart */
	uint64_t backlogged; /* bit n: class n takes whatever the link leaves it */
};

/* Consecutive excerpts, decoded and joined. Start from zeros. */
struct passage {
	struct snapshot_instance settings; /* of the latest, with the rate that it ran at */
	struct demand demand;
	bool ends_broken;
};

/* @settings gives the qdisc's, which ran at @rate_bps. NULL when out of memory. */
struct excerpt *excerpt_new(const struct demand *demand, const struct snapshot_instance *settings,
			    double rate_bps);
/* False if the bytes are not an excerpt of a version that is known here. */
bool excerpt_summarise(const uint8_t *bytes, size_t length, struct excerpt_summary *summary);

/* Appends an excerpt. False, with no change, if it is damaged or has other classes. */
bool passage_add(struct passage *passage, const uint8_t *bytes, size_t length);
void passage_clear(struct passage *passage);

#endif
