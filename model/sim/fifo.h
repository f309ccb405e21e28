/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Simulated packets, and the ring that queues them. */
#ifndef PWFQ_SIM_FIFO_H
#define PWFQ_SIM_FIFO_H

#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

struct pwfq_sim_packet {
	double born_s;	  /* when it entered the chain */
	double arrived_s; /* at this link */
	double waited_s;  /* at the links before */
	double bytes, wire_bytes;
	uint32_t charge; /* its wire length in the scheduler's whole units */
	uint32_t flow;
	uint16_t source_host, destination_host;
	/* If not 0, the network's listener is told what becomes of it. These three are for that. */
	uint32_t owner;
	uint32_t number;
	uint8_t tcp_flags;
	uint8_t class_id;
	bool is_ect, is_marked;
};

/* All zeros is an empty ring. The indices only count up; the room is a power of two. */
struct pwfq_fifo {
	struct pwfq_sim_packet *slots;
	size_t head, tail, room;
};

static inline size_t pwfq_fifo_length(const struct pwfq_fifo *fifo)
{
	return fifo->tail - fifo->head;
}

static inline struct pwfq_sim_packet *pwfq_fifo_first(const struct pwfq_fifo *fifo)
{
	return &fifo->slots[fifo->head & (fifo->room - 1)];
}

/* These two return a slot that is good until the next push. */
static inline struct pwfq_sim_packet *pwfq_fifo_pop(struct pwfq_fifo *fifo)
{
	return &fifo->slots[fifo->head++ & (fifo->room - 1)];
}

static inline struct pwfq_sim_packet *pwfq_fifo_pop_last(struct pwfq_fifo *fifo)
{
	return &fifo->slots[--fifo->tail & (fifo->room - 1)];
}

/* Doubles a full ring, out of @spare_bytes. */
static inline bool pwfq_fifo_grow(struct pwfq_fifo *fifo, size_t *spare_bytes)
{
	size_t added = fifo->room ? fifo->room : 16, first = fifo->head & (fifo->room - 1);
	struct pwfq_sim_packet *slots;

	if (added * sizeof(*slots) > *spare_bytes)
		return false;
	slots = reallocarray(fifo->slots, fifo->room + added, sizeof(*slots));
	if (!slots)
		return false;
	*spare_bytes -= added * sizeof(*slots);
	memcpy(slots + fifo->room, slots, first * sizeof(*slots));
	*fifo = (struct pwfq_fifo){ slots, first, first + fifo->room, fifo->room + added };
	return true;
}

/* A slot at the tail to fill, or NULL when out of memory. */
static inline struct pwfq_sim_packet *pwfq_fifo_push(struct pwfq_fifo *fifo, size_t *spare_bytes)
{
	if (pwfq_fifo_length(fifo) == fifo->room && !pwfq_fifo_grow(fifo, spare_bytes))
		return NULL;
	return &fifo->slots[fifo->tail++ & (fifo->room - 1)];
}

#endif
