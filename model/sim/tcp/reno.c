// SPDX-License-Identifier: GPL-2.0-or-later
/* Reno (RFC 5681): slow start, one more segment in each round trip, and half on congestion. */
#include <sys/param.h>

#include "sim/tcp/connection.h"

int pwfq_slow_start(struct pwfq_connection *connection, int acked)
{
	int growth = MAX(0, MIN(acked, connection->ssthresh - connection->cwnd));

	connection->cwnd += growth;
	return acked - growth;
}

void pwfq_additive_increase(struct pwfq_connection *connection, int per_segment, int acked)
{
	/* Credit that was earned under a slower growth is worth one segment at most. */
	if (connection->growth_credit >= per_segment) {
		connection->growth_credit = 0;
		connection->cwnd++;
	}
	connection->growth_credit += acked;
	if (connection->growth_credit >= per_segment) {
		connection->cwnd += connection->growth_credit / per_segment;
		connection->growth_credit %= per_segment;
	}
}

static void reno_grow(struct pwfq_connection *connection, const struct pwfq_ack_sample *sample)
{
	int acked = pwfq_slow_start(connection, sample->acked);

	if (acked)
		pwfq_additive_increase(connection, connection->cwnd, acked);
}

static int reno_reduce(struct pwfq_connection *connection)
{
	return MAX(connection->cwnd / 2, 2);
}

const struct pwfq_congestion_control pwfq_reno = {
	.reduce = reno_reduce,
	.grow = reno_grow,
};
