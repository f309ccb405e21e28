/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Which windows the senders are learnt from, and how a scenario's class takes them on. */
#ifndef PWFQ_DAEMON_COMPARE_SENDERS_H
#define PWFQ_DAEMON_COMPARE_SENDERS_H

#include "daemon/window/excerpt.h"

/* Consecutive windows are learnt from together, up to so much. One alone may have more. */
#define SENDERS_MOST_SPAN_S 60
#define SENDERS_MOST_PACKETS 131072

/*
 * Fills the recent windows of @out, which has its excerpt and measurement: itself, after those of
 * @earlier unless the traffic has changed, up to @most_packets in all. @earlier may be NULL.
 */
void senders_recall(const struct view_window *earlier, size_t most_packets,
		    struct view_window *out);
struct view_span senders_recent_span(const struct view_window *window);

/* Learns each class's @senders, and frees the arrivals of @passage. @classes give round trips. */
enum pwfq_status senders_learn(struct pwfq_context *ctx, struct passage *passage,
			       const struct view_class *classes, struct pwfq_senders *senders[]);
/* The same from the recent windows of @window, of which it must have one. */
enum pwfq_status senders_learn_recent(struct pwfq_context *ctx, const struct view_window *window,
				      const struct view_class *classes,
				      struct pwfq_senders *senders[]);

/* Whether enough of a class reacts that its arrivals cannot be taken as given. Accepts NULL. */
bool senders_react(const struct pwfq_senders *senders);
/* Whether one of them was still sending all that it could when last seen. */
bool senders_have_bulk_flow(const struct pwfq_senders *senders);

void class_make_idle(struct pwfq_class *cls);
/* Replaces the traffic of @cls, for a solver. */
enum pwfq_status senders_to_solve(struct pwfq_context *ctx, const struct pwfq_senders *senders,
				  struct pwfq_class *cls);
/*
 * The same for a simulation, which replays the packets that do not react. Replaying a class that
 * was @backlogged would mislead, so unless its senders were found it just stays so.
 */
enum pwfq_status senders_to_simulate(struct pwfq_context *ctx, const struct pwfq_senders *senders,
				     bool backlogged, struct pwfq_class *cls);
/* A copy of the scenario of @window, with @senders to simulate in place of its traffic. */
enum pwfq_status senders_scenario(struct pwfq_context *ctx, const struct view_window *window,
				  struct pwfq_senders *const senders[],
				  struct pwfq_scenario **scenario);

/* Says so in @ctx, and returns PWFQ_NO_MEMORY. */
enum pwfq_status out_of_memory(struct pwfq_context *ctx);

#endif
