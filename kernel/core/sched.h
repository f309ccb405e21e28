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
 * A backlogged class is in one of its level's two lists: "ready", ordered by F, or "early"
 * (S > V), ordered by S. A class that has just sent goes straight to "ready", whatever its S:
 * while the whole level is backlogged, V passes S in time, and the first class with S <= V is
 * near the front. Only when there is none do they all move to "early", to find the least S.
 * Either way the order of service is exact.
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

#include "order.h"

/*
 * Tags count in multiples of 64. The bits below hold the class, which breaks ties, and in V they
 * are all ones, so that they never decide whether S <= V.
 */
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

/* A level of one class needs no tags: that class stays in "ready", backlogged or not. */
struct pwfq_sched_level {
	uint64_t vtime; /* V */
	uint64_t step;	/* what a byte adds to V; 0 for a level of one class */
	struct pwfq_order ready;
	struct pwfq_order early;
};

struct pwfq_sched_class {
	struct pwfq_order place; /* first, so that an entry of a list is its class */
	uint64_t start;		 /* S */
	uint64_t finish;	 /* F */
	uint64_t step;		 /* what a byte adds to F */
	struct pwfq_sched_level *level;
	uint8_t rank; /* of its level, which is that bit of busy_levels */
	bool active;
};

/* Points into itself, so it stays where pwfq_sched_init() found it. */
struct pwfq_sched {
	uint64_t busy_levels;		   /* bit 0 is the level that is served first */
	struct pwfq_sched_level *foremost; /* that of the lowest bit, if there is one */
	uint32_t class_count;
	struct pwfq_sched_class classes[PWFQ_CORE_MAX_CLASSES];
	struct pwfq_sched_level levels[PWFQ_CORE_MAX_CLASSES];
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
	/* NOLINTNEXTLINE(clang-analyzer-core.DivideZero): no weight is 0 */
	lcm = (uint64_t)(a / gcd) * b;
	return lcm >> 32 ? ~0U : (uint32_t)lcm;
}

/*
 * Sets up level @index from the classes in the mask @members.
 *
 * Tags count in units of 1 / scale. Where the weights and their sum have a common multiple in
 * 32 bits, that is the scale and nothing is rounded. Otherwise V is rounded to run slow, which
 * raising it to the least S corrects; running fast, it would drift away for good.
 */
static inline void pwfq_sched_init_level(struct pwfq_sched *s, uint32_t index,
					 const struct pwfq_sched_params *params, uint64_t members)
{
	struct pwfq_sched_level *level = &s->levels[index];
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
			.start = id,
			.finish = id,
			.step = step << PWFQ_CORE_CLASS_BITS,
			.level = level,
			.rank = (uint8_t)index,
		};
	}
	level->vtime = PWFQ_TAG_CLASS_MASK;
	level->step = count > 1 ? (uint64_t)(scale / sum) << PWFQ_CORE_CLASS_BITS : 0;
	pwfq_order_init(&level->ready);
	pwfq_order_init(&level->early);
	if (count == 1)
		pwfq_order_insert(&level->ready, &s->classes[pwfq_lowest_bit(members)].place,
				  pwfq_lowest_bit(members));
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
	uint64_t left = count < PWFQ_CORE_MAX_CLASSES ? (1ULL << count) - 1 : ~0ULL;
	uint32_t index = 0;

	s->busy_levels = 0;
	s->class_count = count;
	while (left) {
		uint64_t members = pwfq_sched_foremost(params, left);

		pwfq_sched_init_level(s, index++, params, members);
		left &= ~members;
	}
}

static __always_inline bool pwfq_sched_idle(const struct pwfq_sched *s)
{
	return !s->busy_levels;
}

static __always_inline void pwfq_sched_set_busy(struct pwfq_sched *s, uint64_t busy_levels)
{
	s->busy_levels = busy_levels;
	if (busy_levels)
		s->foremost = &s->levels[pwfq_lowest_bit(busy_levels)];
}

/* Tags the head packet of a class, and returns its F. */
static __always_inline uint64_t pwfq_sched_tag(struct pwfq_sched_class *cl, uint64_t start,
					       uint32_t len)
{
	cl->start = start;
	cl->finish = start + len * cl->step;
	return cl->finish;
}

/* An idle class becomes backlogged, with a head packet of @len. */
static __always_inline void pwfq_sched_activate(struct pwfq_sched *s, uint32_t id, uint32_t len)
{
	struct pwfq_sched_class *cl = &s->classes[id];
	struct pwfq_sched_level *level = cl->level;
	uint64_t now = level->vtime - PWFQ_TAG_CLASS_MASK + id;

	cl->active = true;
	pwfq_sched_set_busy(s, s->busy_levels | 1ULL << cl->rank);
	if (!level->step)
		return;

	if (cl->finish > now) {
		pwfq_sched_tag(cl, cl->finish, len);
		pwfq_order_insert(&level->early, &cl->place, cl->start);
	} else {
		pwfq_order_insert(&level->ready, &cl->place, pwfq_sched_tag(cl, now, len));
	}
}

static __always_inline struct pwfq_sched_class *pwfq_sched_class_at(struct pwfq_order *place)
{
	return (struct pwfq_sched_class *)place;
}

/* Makes ready every early class that V has reached. If none is ready, V goes to the first. */
static __always_inline void pwfq_sched_admit(struct pwfq_sched_level *level)
{
	while (!pwfq_order_empty(&level->early)) {
		struct pwfq_order *first = level->early.next;

		if (first->key > level->vtime) {
			if (!pwfq_order_empty(&level->ready))
				return;
			level->vtime = first->key | PWFQ_TAG_CLASS_MASK;
		}
		pwfq_order_remove(first);
		pwfq_order_insert(&level->ready, first, pwfq_sched_class_at(first)->finish);
	}
}

/* The class to send from, if !pwfq_sched_idle(). Follow with _sent() or _deactivate(). */
static __always_inline uint32_t pwfq_sched_pick(struct pwfq_sched *s)
{
	struct pwfq_sched_level *level = s->foremost;
	struct pwfq_order *place;

	for (;;) {
		pwfq_sched_admit(level);
		place = level->ready.next;
		do {
			if (!pwfq_rare(pwfq_sched_class_at(place)->start > level->vtime))
				return place->key & PWFQ_TAG_CLASS_MASK;
			place = place->next;
		} while (place != &level->ready);

		while ((place = level->ready.next) != &level->ready) {
			pwfq_order_remove(place);
			pwfq_order_insert(&level->early, place, pwfq_sched_class_at(place)->start);
		}
	}
}

static inline uint64_t pwfq_tag_rebase(uint64_t tag)
{
	return tag >= PWFQ_TAG_REBASE_BY ? tag - PWFQ_TAG_REBASE_BY : tag & PWFQ_TAG_CLASS_MASK;
}

/* Moves every tag of a level back by the same amount, which changes no decision. */
static inline void pwfq_sched_rebase(struct pwfq_sched *s, struct pwfq_sched_level *level)
{
	struct pwfq_sched_class *cl;

	level->vtime = pwfq_tag_rebase(level->vtime);
	for (cl = s->classes; cl < s->classes + s->class_count; cl++) {
		if (cl->level != level)
			continue;
		cl->start = pwfq_tag_rebase(cl->start);
		cl->finish = pwfq_tag_rebase(cl->finish);
		cl->place.key = pwfq_tag_rebase(cl->place.key);
	}
}

/* Marks a class that has left its list as idle, and its level too if it was the last. */
static __always_inline void pwfq_sched_retire(struct pwfq_sched *s, struct pwfq_sched_class *cl)
{
	const struct pwfq_sched_level *level = cl->level;

	cl->active = false;
	if (!level->step || (pwfq_order_empty(&level->ready) && pwfq_order_empty(&level->early)))
		pwfq_sched_set_busy(s, s->busy_levels ^ 1ULL << cl->rank);
}

/*
 * The class just picked sent @len, and its next packet has @next_len, or 0 if it has none.
 * It is charged @len even if another length was announced, so a caller that cannot see the
 * head packet may announce a guess and still get exact shares.
 */
static __always_inline void pwfq_sched_sent(struct pwfq_sched *s, uint32_t id, uint32_t len,
					    uint32_t next_len)
{
	struct pwfq_sched_class *cl = &s->classes[id];
	struct pwfq_sched_level *level = cl->level;

	if (level->step) {
		uint64_t finish = cl->start + len * cl->step;
		uint64_t vtime = level->vtime + len * level->step;

		level->vtime = vtime;
		pwfq_order_remove(&cl->place);
		if (next_len)
			pwfq_order_insert(&level->ready, &cl->place,
					  pwfq_sched_tag(cl, finish, next_len));
		else
			cl->finish = finish;
		if (pwfq_rare(vtime >= PWFQ_TAG_REBASE_AT))
			pwfq_sched_rebase(s, level);
	}
	if (!next_len)
		pwfq_sched_retire(s, cl);
}

/* A class goes idle without sending its head packet, and is not charged for it. Idempotent. */
static inline void pwfq_sched_deactivate(struct pwfq_sched *s, uint32_t id)
{
	struct pwfq_sched_class *cl = &s->classes[id];

	if (!cl->active)
		return;
	if (cl->level->step)
		pwfq_order_remove(&cl->place);
	cl->finish = cl->start;
	pwfq_sched_retire(s, cl);
}

#endif /* PWFQ_CORE_SCHED_H */
