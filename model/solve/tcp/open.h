/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The open-loop traffic of a solved link, by the solvers for plain queues. */
#ifndef PWFQ_SOLVE_TCP_OPEN_H
#define PWFQ_SOLVE_TCP_OPEN_H

#include "solve/tcp/link.h"
#include "solve/tcp/outcome.h"

/*
 * Gives each class of @result the figures of its open-loop packets. In a class with senders that
 * react these are only what the packets do to each other, and they may be left NAN if that is
 * little.
 */
enum pwfq_status pwfq_open_loop_solve(struct pwfq_context *ctx, const struct pwfq_tcp_link *link,
				      struct pwfq_result *result);

/*
 * Has each packet wait at least for the one that it finds on the wire. That may be sent @by_itself,
 * the class, unless @waits count those already.
 */
void pwfq_add_blocking(const struct pwfq_tcp_link *link, size_t id, bool by_itself,
		       struct pwfq_times *waits);

#endif
