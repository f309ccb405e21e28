/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What goes into the store and comes out of it. */
#ifndef PWFQ_DAEMON_STORE_RECORDS_H
#define PWFQ_DAEMON_STORE_RECORDS_H

#include <pwfq.h>

#define STORE_ID_SIZE 128
#define STORE_DROP_CAUSES 9

/*
 * A summary's fields. Most are sums, so that summaries of any length merge without error: a mean
 * is kept as a sum beside its weight. Their units are small enough for whole numbers to do.
 */
enum summary_field {
	SUMMARY_FROM_MS,     /* the least: when its first window began */
	SUMMARY_UNTIL_MS,    /* the greatest */
	SUMMARY_P99_MOST_US, /* the greatest */
	SUMMARY_SPAN_MS,
	SUMMARY_ACTIVE_MS, /* of windows in which some class of the qdisc had traffic */
	SUMMARY_WINDOWS,
	SUMMARY_DIFFERS,   /* windows with that verdict */
	SUMMARY_INTERVALS, /* of all the class's targets */
	SUMMARY_VIOLATIONS,
	SUMMARY_LINK_BITS, /* what the link could have carried */
	SUMMARY_OFFERED_BITS,
	SUMMARY_SENT_BITS,
	SUMMARY_ARRIVALS,
	SUMMARY_SENT,
	SUMMARY_MARKS,
	SUMMARY_WAIT_US,	 /* over SENT */
	SUMMARY_WAIT_MARGIN_US2, /* the square of the 95% margin of WAIT_US */
	SUMMARY_P99_US,		 /* over P99_PACKETS */
	SUMMARY_P99_PACKETS,	 /* sent in windows that have a p99 */
	SUMMARY_QUEUE_PACKET_MS, /* over SPAN_MS */
	SUMMARY_FLOW_MS,	 /* over FLOW_SPAN_MS */
	SUMMARY_FLOW_SPAN_MS,	 /* of windows with flow queues */
	SUMMARY_MODEL_PACKETS,	 /* sent in windows with a predicted wait */
	SUMMARY_MODEL_WAIT_US,	 /* this and the next five are over MODEL_PACKETS */
	SUMMARY_MODEL_LOW_US,	 /* the error band of the mean wait */
	SUMMARY_MODEL_HIGH_US,
	SUMMARY_MODEL_P99_US,
	SUMMARY_MODEL_LOSS_PPM,
	SUMMARY_POISSON_WAIT_US,
	SUMMARY_MODEL_BITS,    /* over MODEL_SPAN_MS */
	SUMMARY_MODEL_SPAN_MS, /* of windows with a predicted throughput */
	SUMMARY_DROPS,	       /* one for each cause, in the kernel's order */
	SUMMARY_FIELDS = SUMMARY_DROPS + STORE_DROP_CAUSES
};

/* One class over one or more windows. */
struct summary {
	char qdisc[STORE_ID_SIZE];
	unsigned int number; /* of the class, from 1 */
	double of[SUMMARY_FIELDS];
};

/* Summaries in the order of their classes, and then of time. */
struct series {
	double from_s, until_s; /* the period, cut to what is kept */
	double oldest_s;	/* when the qdisc's history begins; NAN if it has none */
	double step_s;
	size_t n, room;
	struct summary *of;
};

struct event {
	double time_s;
	char qdisc[STORE_ID_SIZE]; /* "" for one of the daemon's own */
	char text[PWFQ_MESSAGE_SIZE];
};

struct event_list {
	size_t n;
	struct event *of;
};

struct target_record {
	/* The key */
	char qdisc[STORE_ID_SIZE];
	unsigned int number;
	char metric[32];
	double interval_s;

	double bound, time_s;
	uint64_t intervals, violations, recent;
	double last;
	char *unfinished; /* the interval under way, as text, or NULL; from a query, to free() */
};

struct kept_window {
	double time_s, duration_s; /* its end and its length */
	double hardness;	   /* higher for traffic that needs more of the link */
	double weight;		   /* how many windows it stands for */
	bool follows;		   /* it begins where the one before it in the list ends */
	size_t packets;
	size_t length;
	uint8_t *bytes;
};

/* Oldest first. */
struct kept_windows {
	size_t n;
	struct kept_window *of;
	double traffic_s, idle_s; /* the time watched in the period, with and without traffic */
};

void summary_merge(struct summary *into, const struct summary *from);
/* The start of the step of @step_s that holds the middle of @summary. */
double summary_step(const struct summary *summary, double step_s);
/* Appends a copy of @summary. False when out of memory. */
bool series_append(struct series *series, const struct summary *summary);
/* Sorts @series, and merges the summaries of each class that fall in one step. */
void series_merge(struct series *series, double step_s);
void series_clear(struct series *series);

/* Appends @window with a copy of its bytes. False when out of memory. */
bool kept_windows_append(struct kept_windows *windows, const struct kept_window *window);
void kept_windows_clear(struct kept_windows *windows);

#endif
