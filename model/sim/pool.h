/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The packets of flow queues: lists whose links come from one pool. */
#ifndef PWFQ_SIM_POOL_H
#define PWFQ_SIM_POOL_H

#include "core/fq.h"
#include "sim/fifo.h"

#define PWFQ_POOL_BLOCK_PACKETS 128

struct pwfq_listed_packet {
	struct pwfq_sim_packet packet;
	struct pwfq_listed_packet *next;
};

struct pwfq_pool_block {
	struct pwfq_pool_block *next;
	struct pwfq_listed_packet packets[PWFQ_POOL_BLOCK_PACKETS];
};

/* All zeros is an empty pool. */
struct pwfq_pool {
	struct pwfq_pool_block *blocks;
	struct pwfq_listed_packet *unused;
};

/* Frees every packet, and gives their memory back to @spare_bytes. */
static inline void pwfq_pool_clear(struct pwfq_pool *pool, size_t *spare_bytes)
{
	while (pool->blocks) {
		struct pwfq_pool_block *block = pool->blocks;

		pool->blocks = block->next;
		*spare_bytes += sizeof(*block);
		free(block);
	}
	pool->unused = NULL;
}

static inline bool pwfq_pool_grow(struct pwfq_pool *pool, size_t *spare_bytes)
{
	struct pwfq_pool_block *block;

	if (*spare_bytes < sizeof(*block) || !(block = malloc(sizeof(*block))))
		return false;
	*spare_bytes -= sizeof(*block);
	block->next = pool->blocks;
	pool->blocks = block;
	for (size_t i = 0; i < PWFQ_POOL_BLOCK_PACKETS; i++) {
		block->packets[i].next = pool->unused;
		pool->unused = &block->packets[i];
	}
	return true;
}

/* A place at the tail of @flow to fill, or NULL when out of memory. */
static inline struct pwfq_sim_packet *pwfq_pool_push(struct pwfq_pool *pool,
						     struct pwfq_fq_flow *flow, size_t *spare_bytes)
{
	struct pwfq_listed_packet *added, *tail = flow->tail;

	if (!pool->unused && !pwfq_pool_grow(pool, spare_bytes))
		return NULL;
	added = pool->unused;
	pool->unused = added->next;
	added->next = NULL;
	if (flow->head)
		tail->next = added;
	else
		flow->head = added;
	flow->tail = added;
	return &added->packet;
}

/* The first packet of @flow, which is good until the next push. */
static inline struct pwfq_sim_packet *pwfq_pool_pop(struct pwfq_pool *pool,
						    struct pwfq_fq_flow *flow)
{
	struct pwfq_listed_packet *first = flow->head;

	flow->head = first->next;
	first->next = pool->unused;
	pool->unused = first;
	return &first->packet;
}

#endif
