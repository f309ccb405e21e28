/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Traffic as a marked Markov renewal process. It rests in a state for a gap, then makes a move:
 * it sends the move's mark, which is a packet or a train of them, and enters the next state.
 */
#ifndef PWFQ_TRAFFIC_TRAFFIC_H
#define PWFQ_TRAFFIC_TRAFFIC_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The gap is @floor_s and then an exponential time; its mean is @gap_s. */
struct pwfq_state {
	double gap_s, floor_s;
};

/*
 * @packets of @bytes each, @spacing_s apart. For a single packet that is the time for which it
 * keeps the next one back. A mark of no packets only changes the state.
 */
struct pwfq_mark {
	double packets, bytes, spacing_s;
	/*
	 * If not 0, it is one packet of a periodic stream, which takes this long for each. The
	 * moves of such marks stand for even flow, and not for packets at random.
	 */
	double period_s;
};

struct pwfq_move {
	uint32_t from, to, mark;
	double per_s; /* how often it is made, in the long run */
};

struct pwfq_traffic {
	size_t n_states, n_marks, n_moves;
	struct pwfq_state *states;
	struct pwfq_mark *marks;
	struct pwfq_move *moves; /* in order of from, to and mark */
};

struct pwfq_rates {
	double moves_per_s, packets_per_s, bytes_per_s;
	double residual_bytes; /* what is left of the packet on the wire at a random instant */
};

static inline double pwfq_mark_bytes(const struct pwfq_mark *mark)
{
	return mark->packets * mark->bytes;
}

static inline bool pwfq_mark_is_even(const struct pwfq_mark *mark)
{
	return mark->period_s > 0;
}

/* From its first packet to the start of the next gap. */
static inline double pwfq_mark_span_s(const struct pwfq_mark *mark)
{
	return mark->packets > 1 ? (mark->packets - 1) * mark->spacing_s : mark->spacing_s;
}

/* Functions that return traffic return NULL when out of memory. This one fills in zeros. */
struct pwfq_traffic *pwfq_traffic_new(size_t n_states, size_t n_marks, size_t n_moves);
struct pwfq_traffic *pwfq_traffic_copy(const struct pwfq_traffic *traffic);
void pwfq_traffic_free(struct pwfq_traffic *traffic);

/* Traffic with a move for each entry of @table[from][to][mark] that is not zero. */
struct pwfq_traffic *pwfq_traffic_from_table(size_t n_states, size_t n_marks, const double *table);

/*
 * Takes each move's @per_s as a weight among the moves of its state, and replaces it with the
 * long-run frequency. Every state must reach every other. False when out of memory.
 */
bool pwfq_traffic_settle(struct pwfq_traffic *traffic);

struct pwfq_rates pwfq_traffic_rates(const struct pwfq_traffic *traffic);
/* For each state, the share of time that it takes, with the trains that lead into it. */
void pwfq_traffic_shares(const struct pwfq_traffic *traffic, double *share);

/* The periodic streams that are active in one state. */
struct pwfq_streams {
	double count, packets_per_s, bytes_per_s;
};

/* Fills @streams, by state. @share is as above. */
void pwfq_traffic_streams(const struct pwfq_traffic *traffic, const double *share,
			  struct pwfq_streams *streams);

/* Runs its clock @speed times as fast. */
void pwfq_traffic_hasten(struct pwfq_traffic *traffic, double speed);

#endif
