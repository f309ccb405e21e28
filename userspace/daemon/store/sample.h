/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The kept windows: which are written, which stay, and what each then stands for. */
#ifndef PWFQ_DAEMON_STORE_SAMPLE_H
#define PWFQ_DAEMON_STORE_SAMPLE_H

#include "daemon/store/database.h"
#include "daemon/store/records.h"

extern const struct schema sample_schema;

/* Consecutive windows of one qdisc, which are kept or dropped together. */
struct stretch {
	struct stretch *next;
	char qdisc[STORE_ID_SIZE];
	double draw;	  /* uniform between 0 and 1, and never 0 */
	double offered_s; /* by the store's clock, when it last got a window */
	struct kept_windows windows;
};

size_t stretch_bytes(const struct stretch *stretch);
double stretch_hardness(const struct stretch *stretch);
void stretch_free(struct stretch *stretch);

/*
 * Writes @stretch or passes it over, and thins the sample to fit @room_bytes. A @gain of 1 writes
 * every stretch; below that it is about the chance of an easy one. False if it cannot be written.
 */
bool sample_offer(struct database *database, const struct stretch *stretch, double gain,
		  double room_bytes);
/* As store_kept(), from the file and the list of stretches that are @waiting for it. */
bool sample_read(struct database *database, const struct stretch *waiting, const char *qdisc,
		 double from_s, double until_s, size_t most_bytes, struct kept_windows *windows);

#endif
