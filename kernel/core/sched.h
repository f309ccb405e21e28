/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Which class sends next: strict priority between levels, WF2Q+ within a level (Bennett and
 * Zhang, "Hierarchical Packet Fair Queueing Algorithms", 1997).
 *
 * Each level has a virtual time V, and each class a start tag S and a finish tag F for its
 * head packet. A class that becomes backlogged gets S = max(F, V), its next head packet gets
 * S = F, and always F = S + length / weight. To send, V is raised to the least S if it is
 * behind, the least F among the classes with S <= V wins, and V grows by length / (the sum of
 * all weights of the level, backlogged or not). Of equal tags the lower class wins.
 *
 * A backlogged class is in one of its level's two heaps: "eligible" (S <= V) ordered by F, or
 * "pending" ordered by S. A packet therefore costs O(log classes), and the order is exact.
 *
 * Use:
 *	on an arrival to an empty class:	pwfq_sched_activate(s, id, len);
 *	when the link is free and !pwfq_sched_idle(s):
 *		id = pwfq_sched_pick(s);
 *		pwfq_sched_sent(s, id, len, length of the class's next packet or 0);
 *
 * Lengths are wire bytes, from 1 to PWFQ_CORE_MAX_LEN.
 */
#ifndef PWFQ_CORE_SCHED_H
#define PWFQ_CORE_SCHED_H

#include "heap.h"

/* Tags are multiples of 64, so that a heap key is a tag with the class in its low bits. */
#define PWFQ_TAG_CLASS_MASK ((uint64_t)PWFQ_CORE_MAX_CLASSES - 1)

/*
 * One packet moves a tag by less than 2^60 (22 bits of length, 32 of scale, 6 of class), and
 * backlogged classes stay within two packets of V. Moving a level back by 2^62 whenever V
 * reaches 2^63 thus keeps every tag from wrapping, that of a class idle for years included.
 */
#define PWFQ_TAG_REBASE_AT (1ULL << 63)
#define PWFQ_TAG_REBASE_BY (1ULL << 62)

struct pwfq_sched_params {
	uint32_t prio;	 /* lower is served first */
	uint32_t weight; /* 1 to PWFQ_CORE_MAX_WEIGHT */
};

struct pwfq_sched_level {
	uint64_t vtime; /* V */
	uint64_t step;	/* what a byte adds to V; 0 for a level of one class, which needs no tags */
	uint64_t bit;	/* this level in pwfq_sched.busy_levels */
	uint32_t eligible_count;
	uint32_t pending_count;
	uint32_t slot; /* where its part of the two heap arrays starts */
	uint32_t first_class;
};

struct pwfq_sched_class {
	uint64_t start;	 /* S */
	uint64_t finish; /* F */
	uint64_t step;	 /* what a byte adds to F */
	uint32_t level;
	bool active;
};

/* Holds no pointers, so it may be copied. */
struct pwfq_sched {
	uint64_t busy_levels; /* bit 0 is the level that is served first */
	uint32_t class_count;
	struct pwfq_sched_level levels[PWFQ_CORE_MAX_CLASSES];
	struct pwfq_sched_class classes[PWFQ_CORE_MAX_CLASSES];
	uint64_t eligible[PWFQ_CORE_MAX_CLASSES];
	uint64_t pending[PWFQ_CORE_MAX_CLASSES];
};

/* The least common multiple, or the largest 32-bit number once that is exceeded. */
static inline uint32_t pwfq_sched_lcm(uint32_t a, uint32_t b)
{
	uint32_t gcd = a, rest = b;
	uint64_t lcm;

	while (rest) {
		uint32_t next = gcd % rest;

		gcd = rest;
		rest = next;
	}
	lcm = (uint64_t)(a / gcd) * b;
	return lcm >> 32 ? ~0U : (uint32_t)lcm;
}

/*
 * Sets up level @index from the classes in the mask @members, and returns their number.
 *
 * Tags count in units of 1 / scale. Where the weights and their sum have a common multiple in
 * 32 bits, that is the scale and nothing is rounded. Otherwise V is rounded to run slow, which
 * raising it to the least S corrects; running fast, it would drift away for good.
 */
static inline uint32_t pwfq_sched_init_level(struct pwfq_sched *s, uint32_t index, uint32_t slot,
					     const struct pwfq_sched_params *params,
					     uint64_t members)
{
	uint32_t scale = 1, sum = 0, count = 0;
	uint64_t rest;

	for (rest = members; rest; rest &= rest - 1) {
		scale = pwfq_sched_lcm(scale, params[pwfq_lowest_bit(rest)].weight);
		sum += params[pwfq_lowest_bit(rest)].weight;
		count++;
	}
	scale = pwfq_sched_lcm(scale, sum);

	for (rest = members; rest; rest &= rest - 1) {
		uint32_t id = pwfq_lowest_bit(rest);
		uint64_t step = (scale - 1) / params[id].weight + 1;

		s->classes[id] = (struct pwfq_sched_class){
			.step = step << PWFQ_CORE_CLASS_BITS,
			.level = index,
		};
	}
	s->levels[index] = (struct pwfq_sched_level){
		.step = count > 1 ? (uint64_t)(scale / sum) << PWFQ_CORE_CLASS_BITS : 0,
		.bit = 1ULL << index,
		.slot = slot,
		.first_class = pwfq_lowest_bit(members),
	};
	return count;
}

/* The classes of the mask @among, which is not empty, that have its lowest prio. */
static inline uint64_t pwfq_sched_foremost(const struct pwfq_sched_params *params, uint64_t among)
{
	uint32_t best = params[pwfq_lowest_bit(among)].prio;
	uint64_t members = 0;

	for (; among; among &= among - 1) {
		uint32_t id = pwfq_lowest_bit(among);

		if (params[id].prio < best) {
			best = params[id].prio;
			members = 0;
		}
		if (params[id].prio == best)
			members |= 1ULL << id;
	}
	return members;
}

/* Starts afresh with @count idle classes, from 1 to PWFQ_CORE_MAX_CLASSES. */
static inline void pwfq_sched_init(struct pwfq_sched *s, const struct pwfq_sched_params *params,
				   uint32_t count)
{
	uint64_t left = ~0ULL >> (PWFQ_CORE_MAX_CLASSES - count);
	uint32_t index = 0, slot = 0;

	s->busy_levels = 0;
	s->class_count = count;
	while (left) {
		uint64_t members = pwfq_sched_foremost(params, left);

		slot += pwfq_sched_init_level(s, index++, slot, params, members);
		left &= ~members;
	}
}

pwfq_hot bool pwfq_sched_idle(const struct pwfq_sched *s)
{
	return !s->busy_levels;
}

/* Tags the head packet of a class and files the class in the heap where it belongs. */
pwfq_hot void pwfq_sched_file(struct pwfq_sched *s, struct pwfq_sched_level *level, uint32_t id,
			      uint64_t start, uint32_t len)
{
	struct pwfq_sched_class *cl = &s->classes[id];

	cl->start = start;
	cl->finish = start + len * cl->step;
	if (start <= level->vtime)
		pwfq_heap_push(s->eligible + level->slot, &level->eligible_count, cl->finish | id);
	else
		pwfq_heap_push(s->pending + level->slot, &level->pending_count, start | id);
}

/* An idle class becomes backlogged, with a head packet of @len. */
pwfq_hot void pwfq_sched_activate(struct pwfq_sched *s, uint32_t id, uint32_t len)
{
	struct pwfq_sched_class *cl = &s->classes[id];
	struct pwfq_sched_level *level = &s->levels[cl->level];

	cl->active = true;
	s->busy_levels |= level->bit;
	if (level->step)
		pwfq_sched_file(s, level, id, cl->finish > level->vtime ? cl->finish : level->vtime,
				len);
}

/* The class to send from, if !pwfq_sched_idle(). Follow with _sent() or _deactivate(). */
pwfq_hot uint32_t pwfq_sched_pick(struct pwfq_sched *s)
{
	struct pwfq_sched_level *level = &s->levels[pwfq_lowest_bit(s->busy_levels)];
	uint64_t *eligible, *pending;

	if (!level->step)
		return level->first_class;

	eligible = s->eligible + level->slot;
	pending = s->pending + level->slot;
	if (!level->eligible_count && level->vtime < pending[0])
		level->vtime = pending[0] & ~PWFQ_TAG_CLASS_MASK;
	while (level->pending_count && pending[0] <= (level->vtime | PWFQ_TAG_CLASS_MASK)) {
		uint32_t id = pending[0] & PWFQ_TAG_CLASS_MASK;

		pwfq_heap_remove(pending, &level->pending_count, 0);
		pwfq_heap_push(eligible, &level->eligible_count, s->classes[id].finish | id);
	}
	return eligible[0] & PWFQ_TAG_CLASS_MASK;
}

static inline uint64_t pwfq_tag_rebase(uint64_t tag)
{
	return tag >= PWFQ_TAG_REBASE_BY ? tag - PWFQ_TAG_REBASE_BY : tag & PWFQ_TAG_CLASS_MASK;
}

/* Moves every tag of a level back by the same amount, which changes no decision. */
static inline void pwfq_sched_rebase(struct pwfq_sched *s, struct pwfq_sched_level *level)
{
	uint32_t i;

	level->vtime = pwfq_tag_rebase(level->vtime);
	for (i = level->slot; i < level->slot + level->eligible_count; i++)
		s->eligible[i] = pwfq_tag_rebase(s->eligible[i]);
	for (i = level->slot; i < level->slot + level->pending_count; i++)
		s->pending[i] = pwfq_tag_rebase(s->pending[i]);
	for (i = 0; i < s->class_count; i++) {
		struct pwfq_sched_class *cl = &s->classes[i];

		if (&s->levels[cl->level] == level) {
			cl->start = pwfq_tag_rebase(cl->start);
			cl->finish = pwfq_tag_rebase(cl->finish);
		}
	}
}

/* Marks a class that is in neither heap as idle, and its level too if it was the last. */
pwfq_hot void pwfq_sched_retire(struct pwfq_sched *s, struct pwfq_sched_level *level, uint32_t id)
{
	s->classes[id].active = false;
	if (!level->eligible_count && !level->pending_count)
		s->busy_levels &= ~level->bit;
}

/*
 * The class just picked sent @len, and its next packet has @next_len, or 0 if it has none.
 * It is charged @len even if another length was announced, so a caller that cannot see the
 * head packet may announce a guess and still get exact shares.
 */
pwfq_hot void pwfq_sched_sent(struct pwfq_sched *s, uint32_t id, uint32_t len, uint32_t next_len)
{
	struct pwfq_sched_class *cl = &s->classes[id];
	struct pwfq_sched_level *level = &s->levels[cl->level];

	if (level->step) {
		pwfq_heap_remove(s->eligible + level->slot, &level->eligible_count, 0);
		cl->finish = cl->start + len * cl->step;
		level->vtime += len * level->step;
		if (level->vtime >= PWFQ_TAG_REBASE_AT)
			pwfq_sched_rebase(s, level);
		if (next_len)
			pwfq_sched_file(s, level, id, cl->finish, next_len);
	}
	if (!next_len)
		pwfq_sched_retire(s, level, id);
}

/* Removes class @id from a heap, if it is there. */
static inline void pwfq_sched_unfile(uint64_t *heap, uint32_t *count, uint32_t id)
{
	uint32_t at;

	for (at = 0; at < *count; at++) {
		if ((heap[at] & PWFQ_TAG_CLASS_MASK) == id) {
			pwfq_heap_remove(heap, count, at);
			return;
		}
	}
}

/* A class goes idle without sending its head packet, and is not charged for it. Idempotent. */
static inline void pwfq_sched_deactivate(struct pwfq_sched *s, uint32_t id)
{
	struct pwfq_sched_class *cl = &s->classes[id];
	struct pwfq_sched_level *level = &s->levels[cl->level];

	if (!cl->active)
		return;
	pwfq_sched_unfile(s->eligible + level->slot, &level->eligible_count, id);
	pwfq_sched_unfile(s->pending + level->slot, &level->pending_count, id);
	cl->finish = cl->start;
	pwfq_sched_retire(s, level, id);
}

#endif /* PWFQ_CORE_SCHED_H */
