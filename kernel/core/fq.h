/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Which flow of a class sends next: deficit round robin (Shreedhar and Varghese, 1995) among
 * hosts, and among the flows of each host, with sparse flows first as in RFC 8290. Without host
 * fairness, every flow belongs to one host.
 *
 * A flow that was idle is sparse, and is served before the round, until it has sent a quantum. If
 * it empties sooner it rests in the round, and may come back for what is left of that quantum.
 * It is idle again once its turn finds it empty and out of debt, or the whole class is empty. So
 * no flow gets more by pausing. Its host pays for what it sends while sparse, so no host gets
 * more by opening flows.
 *
 * In a crowd a round is long, and a short transfer would spend seconds on its equal share. There
 * a young flow gets half as much again, out of its own host's part.
 *
 * Use, for an arrival:
 *	flow = pwfq_fq_find(fq, flow key);
 *	while a limit refuses it and (loser = pwfq_fq_loser(fq, flow, len)):
 *		drop the first packet of loser, with pwfq_fq_remove();
 *	append it to flow->tail, and pwfq_fq_add(fq, flow, host key, len);
 * and when the class has the link:
 *	flow = pwfq_fq_pick(fq);
 *	pwfq_fq_remove(fq, flow, len) for each packet taken from flow->head, dropped ones too;
 *	pwfq_fq_sent(fq, flow, wire length);
 */
#ifndef PWFQ_CORE_FQ_H
#define PWFQ_CORE_FQ_H

#include "codel.h"
#include "slots.h"

#define PWFQ_FQ_FLOWS 1024U

/* No debt takes more rounds than this to pay, which bounds the time of a dequeue. */
#define PWFQ_FQ_MAX_DEBT_QUANTA 256
/* A host that owes more gets no new sparse flow. Bulk traffic alone never owes over one frame. */
#define PWFQ_FQ_SPARSE_DEBT_BYTES (4 * (int32_t)PWFQ_CORE_FRAME_BYTES)
/* A flow within 1/16 of the longest is as good a loser, which spares most searches. */
#define PWFQ_FQ_LONGEST_SLACK_SHIFT 4

/* A flow is young for its first packets, which cover 140 kB. Fewer active flows are no crowd. */
#define PWFQ_FQ_YOUNG_PACKETS 100
#define PWFQ_FQ_CROWD_FLOWS 16

enum pwfq_fq_state {
	PWFQ_FQ_IDLE,
	PWFQ_FQ_SPARSE,
	PWFQ_FQ_RESTING,
	PWFQ_FQ_BULK,
};

struct pwfq_fq_host {
	struct pwfq_slot slot;	 /* in the round while it has resting or bulk flows */
	struct pwfq_round flows; /* those */
	uint32_t flow_count;	 /* and its sparse ones too */
};

struct pwfq_fq_flow {
	struct pwfq_slot slot;
	void *head, *tail; /* the caller's, for the packets; NULL at first */
	struct pwfq_fq_host *host;
	uint64_t bytes;
	uint32_t qlen;
	uint8_t state;
	bool is_shared; /* it has packets of keys that found no slot */
	uint8_t youth;	/* packets until it is no longer young */
	struct pwfq_codel codel;
};

struct pwfq_fq {
	struct pwfq_round sparse;
	struct pwfq_round round; /* of hosts */
	int32_t quantum;	 /* the caller sets it, at any time; at most 2^20 */
	uint32_t qlen;
	uint32_t active_flows; /* those with a packet */
	uint32_t cursor;       /* where the search for the longest goes on */
	uint64_t most_bytes;   /* no flow has more */
	uint64_t collisions;
	bool by_host;
	struct pwfq_directory flows, hosts;
	struct pwfq_fq_host everyone; /* the one host, unless by_host */
	uint64_t memory[];
};

/* The memory for @flows queues, which is PWFQ_FQ_FLOWS, or 1 for CoDel alone. */
static inline size_t pwfq_fq_bytes(uint32_t flows, bool by_host)
{
	return sizeof(struct pwfq_fq) + pwfq_directory_bytes(flows, sizeof(struct pwfq_fq_flow)) +
	       (by_host ? pwfq_directory_bytes(flows, sizeof(struct pwfq_fq_host)) : 0);
}

/* @fq is pwfq_fq_bytes() of zeroes. It points into itself, so it stays where it is. */
static inline void pwfq_fq_init(struct pwfq_fq *fq, uint32_t flows, bool by_host, uint32_t quantum)
{
	char *memory = (char *)fq->memory;

	pwfq_round_init(&fq->sparse);
	pwfq_round_init(&fq->round);
	fq->quantum = (int32_t)quantum;
	fq->by_host = by_host;
	pwfq_directory_init(&fq->flows, memory, flows, sizeof(struct pwfq_fq_flow));
	memory += pwfq_directory_bytes(flows, sizeof(struct pwfq_fq_flow));
	if (by_host)
		pwfq_directory_init(&fq->hosts, memory, flows, sizeof(struct pwfq_fq_host));
	pwfq_round_init(&fq->everyone.flows);
	fq->everyone.slot.deficit = 1; /* and it is never charged */
}

/*
 * When every queue is busy, a new key shares the one that it points at. It goes on doing so until
 * that has emptied, even if another falls idle, so that its packets stay in order.
 */
static inline struct pwfq_fq_flow *pwfq_fq_admit(struct pwfq_fq *fq, uint32_t key)
{
	struct pwfq_fq_flow *fallback = pwfq_directory_at(&fq->flows, key & (fq->flows.size - 1));
	struct pwfq_fq_flow *flow = fallback->is_shared ? NULL :
							  pwfq_directory_claim(&fq->flows, key);

	if (flow) {
		flow->codel = (struct pwfq_codel){ 0 };
		flow->youth = PWFQ_FQ_YOUNG_PACKETS;
		return flow;
	}
	fallback->is_shared = true;
	fq->collisions++;
	return fallback;
}

/* The queue for @key, whose low bits should vary. With one queue, give every packet key 0. */
static __always_inline struct pwfq_fq_flow *pwfq_fq_find(struct pwfq_fq *fq, uint32_t key)
{
	struct pwfq_fq_flow *flow = pwfq_directory_find(&fq->flows, key);

	return flow ? flow : pwfq_fq_admit(fq, key);
}

/* Whether pwfq_fq_add() will look at the host's key, for a caller to whom that is costly. */
static __always_inline bool pwfq_fq_needs_host(const struct pwfq_fq *fq,
					       const struct pwfq_fq_flow *flow)
{
	return fq->by_host && flow->state == PWFQ_FQ_IDLE;
}

/* There are as many slots for hosts as for flows, so one is always free. */
static inline struct pwfq_fq_host *pwfq_fq_join_host(struct pwfq_fq *fq, uint32_t key)
{
	struct pwfq_fq_host *host = pwfq_directory_find(&fq->hosts, key);

	if (!host)
		host = pwfq_directory_claim(&fq->hosts, key);
	if (!host->flow_count++) {
		pwfq_round_remove(&host->slot.place);
		pwfq_round_init(&host->flows);
		host->slot.deficit = fq->quantum;
	}
	return host;
}

/* Moves a flow that is not in the round to the end of its host's. */
static __always_inline void pwfq_fq_enter_round(struct pwfq_fq *fq, struct pwfq_fq_flow *flow,
						enum pwfq_fq_state state)
{
	struct pwfq_fq_host *host = flow->host;

	if (pwfq_round_empty(&host->flows))
		pwfq_round_append(&fq->round, &host->slot.place);
	pwfq_round_move(&host->flows, &flow->slot.place);
	flow->state = (uint8_t)state;
}

/* Moves a flow out of the round, to the end of @list. */
static __always_inline void pwfq_fq_leave_round(struct pwfq_fq_flow *flow, struct pwfq_round *list)
{
	pwfq_round_move(list, &flow->slot.place);
	if (pwfq_round_empty(&flow->host->flows))
		pwfq_round_remove(&flow->host->slot.place);
}

static __always_inline void pwfq_fq_wake(struct pwfq_fq *fq, struct pwfq_fq_flow *flow,
					 uint32_t host_key)
{
	if (flow->state == PWFQ_FQ_IDLE) {
		flow->slot.deficit = fq->quantum;
		flow->host = fq->by_host ? pwfq_fq_join_host(fq, host_key) : &fq->everyone;
		if (pwfq_rare(flow->host->slot.deficit < -PWFQ_FQ_SPARSE_DEBT_BYTES)) {
			pwfq_fq_enter_round(fq, flow, PWFQ_FQ_BULK);
			return;
		}
		pwfq_round_move(&fq->sparse, &flow->slot.place);
		flow->state = PWFQ_FQ_SPARSE;
	} else if (flow->state == PWFQ_FQ_RESTING) {
		flow->state = PWFQ_FQ_BULK;
		if (flow->host->slot.deficit < -PWFQ_FQ_SPARSE_DEBT_BYTES)
			return;
		pwfq_fq_leave_round(flow, &fq->sparse);
		flow->state = PWFQ_FQ_SPARSE;
	}
}

/* Counts a packet of @len, which is at least 1, into @flow. */
static __always_inline void pwfq_fq_add(struct pwfq_fq *fq, struct pwfq_fq_flow *flow,
					uint32_t host_key, uint32_t len)
{
	fq->qlen++;
	flow->bytes += len;
	fq->most_bytes = pwfq_max64(fq->most_bytes, flow->bytes);
	if (!flow->qlen++) {
		fq->active_flows++;
		pwfq_fq_wake(fq, flow, host_key);
	}
}

static __always_inline void pwfq_fq_remove(struct pwfq_fq *fq, struct pwfq_fq_flow *flow,
					   uint32_t len)
{
	fq->qlen--;
	flow->bytes -= len;
	if (!--flow->qlen) {
		fq->active_flows--;
		flow->is_shared = false;
	}
}

/* An empty flow that is not idle becomes so. */
static __always_inline void pwfq_fq_retire(struct pwfq_fq *fq, struct pwfq_fq_flow *flow)
{
	if (flow->state == PWFQ_FQ_SPARSE)
		pwfq_round_move(&fq->flows.idle, &flow->slot.place);
	else
		pwfq_fq_leave_round(flow, &fq->flows.idle);
	flow->state = PWFQ_FQ_IDLE;
	flow->is_shared = false;
	if (fq->by_host && !--flow->host->flow_count)
		pwfq_round_append(&fq->hosts.idle, &flow->host->slot.place);
}

/* Forgets every turn and debt of a class that is empty. */
static __always_inline void pwfq_fq_settle(struct pwfq_fq *fq)
{
	while (!pwfq_round_empty(&fq->sparse))
		pwfq_fq_retire(fq, (struct pwfq_fq_flow *)fq->sparse.next);
	while (!pwfq_round_empty(&fq->round)) {
		const struct pwfq_fq_host *host = (struct pwfq_fq_host *)fq->round.next;

		pwfq_fq_retire(fq, (struct pwfq_fq_flow *)host->flows.next);
	}
	fq->most_bytes = 0;
}

/* The flow to send from, if fq->qlen is not 0. It has a packet. */
static __always_inline struct pwfq_fq_flow *pwfq_fq_pick(struct pwfq_fq *fq)
{
	struct pwfq_fq_flow *flow;

	while (!pwfq_round_empty(&fq->sparse)) {
		flow = (struct pwfq_fq_flow *)fq->sparse.next;
		if (!pwfq_rare(!flow->qlen))
			return flow;
		pwfq_fq_enter_round(fq, flow, PWFQ_FQ_RESTING);
	}
	for (;;) {
		struct pwfq_fq_host *host = (struct pwfq_fq_host *)fq->round.next;

		flow = (struct pwfq_fq_flow *)host->flows.next;
		if (host->slot.deficit <= 0) {
			host->slot.deficit += fq->quantum;
			pwfq_round_move(&fq->round, &host->slot.place);
			/* NOLINTNEXTLINE(clang-analyzer-core.NullDereference): qlen is not 0 */
		} else if (flow->slot.deficit <= 0) {
			flow->slot.deficit += fq->quantum;
			pwfq_round_move(&host->flows, &flow->slot.place);
		} else if (!flow->qlen) {
			pwfq_fq_retire(fq, flow);
		} else {
			return flow;
		}
	}
}

static __always_inline void pwfq_fq_charge(const struct pwfq_fq *fq, struct pwfq_slot *slot,
					   uint32_t wire_len)
{
	int32_t least = -PWFQ_FQ_MAX_DEBT_QUANTA * fq->quantum;

	slot->deficit -= (int32_t)wire_len;
	if (pwfq_rare(slot->deficit < least))
		slot->deficit = least;
}

/* The flow just picked has had its packet removed, and used @wire_len of the link. */
static __always_inline void pwfq_fq_sent(struct pwfq_fq *fq, struct pwfq_fq_flow *flow,
					 uint32_t wire_len)
{
	uint32_t price = wire_len;

	if (pwfq_rare(flow->youth)) {
		flow->youth--;
		if (fq->active_flows >= PWFQ_FQ_CROWD_FLOWS)
			price -= wire_len / 3;
	}
	if (!fq->qlen) {
		pwfq_fq_settle(fq);
		return;
	}
	pwfq_fq_charge(fq, &flow->slot, price);
	if (fq->by_host)
		pwfq_fq_charge(fq, &flow->host->slot, wire_len);
	if (flow->state != PWFQ_FQ_SPARSE)
		return;

	if (flow->slot.deficit <= 0) {
		flow->slot.deficit += fq->quantum;
		pwfq_fq_enter_round(fq, flow, PWFQ_FQ_BULK);
	} else if (!flow->qlen) {
		pwfq_fq_enter_round(fq, flow, PWFQ_FQ_RESTING);
	}
}

static inline bool pwfq_fq_is_longest(const struct pwfq_fq *fq, uint64_t bytes)
{
	return bytes >= fq->most_bytes - (fq->most_bytes >> PWFQ_FQ_LONGEST_SLACK_SHIFT);
}

/*
 * The flow with the most bytes, or within 1/16 of that, if fq->qlen is not 0. A search goes all
 * the way round only when the longest has shrunk by so much since the last that did.
 */
static inline struct pwfq_fq_flow *pwfq_fq_longest(struct pwfq_fq *fq)
{
	struct pwfq_fq_flow *flows = pwfq_directory_at(&fq->flows, 0);
	uint32_t left, at = fq->cursor, best = at;

	for (left = fq->flows.used; left; left--) {
		if (pwfq_fq_is_longest(fq, flows[at].bytes)) {
			fq->cursor = at;
			return &flows[at];
		}
		if (flows[at].bytes > flows[best].bytes)
			best = at;
		if (++at == fq->flows.used)
			at = 0;
	}
	fq->cursor = best;
	fq->most_bytes = flows[best].bytes;
	return &flows[best];
}

/*
 * The flow that makes room for an arrival of @len at @flow, or NULL if the arrival itself is
 * lost. It counts in its own flow and loses a tie. The last packet of a class is never given up.
 */
static inline struct pwfq_fq_flow *pwfq_fq_loser(struct pwfq_fq *fq,
						 const struct pwfq_fq_flow *flow, uint32_t len)
{
	struct pwfq_fq_flow *longest;

	if (fq->qlen < 2 || pwfq_fq_is_longest(fq, flow->bytes + len))
		return NULL;
	longest = pwfq_fq_longest(fq);
	return longest->bytes > flow->bytes + len ? longest : NULL;
}

#endif /* PWFQ_CORE_FQ_H */
