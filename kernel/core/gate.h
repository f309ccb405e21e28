/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The two bounds on a class that the scheduler alone does not know, checked when its turn comes.
 *
 * A class over its ceiling is held: it leaves the scheduler until its own clock lets it send.
 *
 * A class over its share yields: it moves to a second scheduler, which has the link only while
 * the first is idle, until the link has sent enough for the share to cover it again. What it sends
 * from there is free. Shares count the link's bytes and not time, so they need no rate.
 *
 * Use, in place of the scheduler's functions of the same names:
 *	pwfq_gate_pick(), pwfq_gate_sent() and pwfq_gate_deactivate().
 * An arrival to an empty class still calls pwfq_sched_activate().
 */
#ifndef PWFQ_CORE_GATE_H
#define PWFQ_CORE_GATE_H

#include "pace.h"
#include "sched.h"

#define PWFQ_GATE_NONE (~0U)

/*
 * A class seldom gets the link at the instant that its ceiling allows, and makes up what it is
 * late: two frames at its ceiling, or a timer tick at HZ=250 if that is longer.
 */
#define PWFQ_CEIL_SLACK_FRAMES 2
#define PWFQ_CEIL_SLACK_NS 4000000ULL

/* A burst keeps its priority for 20 ms of the link, which is one frame of voice, or four frames. */
#define PWFQ_SHARE_BURSTS_PER_S 50
#define PWFQ_SHARE_BURST_FRAMES 4
#define PWFQ_SHARE_SHIFT 16

struct pwfq_gate_class {
	struct pwfq_pace ceil;
	uint64_t ceil_bps;
	uint64_t slack_ns;
	uint64_t stretch; /* bytes of the link for each of its own, << PWFQ_SHARE_SHIFT; or 0 */
	uint64_t burst;	  /* in bytes of the link */
	uint64_t due;	  /* link_bytes at which the share has covered all that it sent */
	uint32_t len;	  /* its latest packet, which stands in for the next */
};

/* Start from all zeroes. The masks have a bit for each class. */
struct pwfq_gate {
	uint64_t bounded; /* has a ceiling or a share */
	uint64_t held;
	uint64_t yielding;
	uint64_t charged;    /* its due is not 0 */
	uint64_t link_bytes; /* sent since the link was last idle */
	uint64_t release_ns; /* no held class may send before */
	uint64_t resume_at;  /* nor any yielding one have its priority before this link_bytes */
	struct pwfq_gate_class classes[PWFQ_CORE_MAX_CLASSES];
	struct pwfq_sched spare;
};

/* Goes with pwfq_sched_init(), and like it leaves every class idle. Bounds and debts stay. */
static inline void pwfq_gate_init(struct pwfq_gate *g, const struct pwfq_sched_params *params,
				  uint32_t count)
{
	g->held = 0;
	g->yielding = 0;
	pwfq_sched_init(&g->spare, params, count);
}

/*
 * Sets the bounds of a class, at any time. A @ceil_bps of 0 is none, and so is a @share of
 * PWFQ_CORE_WHOLE_SHARE; the least is a thousandth of that. @link_bps is 0 if it is not known.
 */
static inline void pwfq_gate_set(struct pwfq_gate *g, uint32_t id, uint64_t ceil_bps,
				 uint32_t share, uint64_t link_bps, uint64_t now_ns)
{
	struct pwfq_gate_class *cl = &g->classes[id];
	uint64_t burst = pwfq_max64(pwfq_div64(link_bps, 8ULL * PWFQ_SHARE_BURSTS_PER_S),
				    (uint64_t)PWFQ_SHARE_BURST_FRAMES * PWFQ_CORE_FRAME_BYTES);

	if (ceil_bps != cl->ceil_bps)
		pwfq_pace_change_rate(&cl->ceil, ceil_bps, cl->len, now_ns);
	cl->ceil_bps = ceil_bps;
	cl->slack_ns = pwfq_max64(cl->ceil.byte_ns * PWFQ_CEIL_SLACK_FRAMES * PWFQ_CORE_FRAME_BYTES,
				  PWFQ_CEIL_SLACK_NS);
	cl->stretch = 0;
	if (share < PWFQ_CORE_WHOLE_SHARE)
		cl->stretch = pwfq_div64((uint64_t)PWFQ_CORE_WHOLE_SHARE << PWFQ_SHARE_SHIFT,
					 share);
	cl->burst = burst * cl->stretch >> PWFQ_SHARE_SHIFT;
	cl->due = cl->stretch ? pwfq_min64(cl->due, g->link_bytes + 2 * cl->burst) : 0;
	if (!cl->len)
		cl->len = PWFQ_CORE_FRAME_BYTES;

	g->bounded &= ~(1ULL << id);
	g->bounded |= (uint64_t)(ceil_bps || cl->stretch) << id;
	/* The next pick looks at every class again. */
	g->release_ns = 0;
	g->resume_at = 0;
}

/* Whether no class could send, other than those that are held. */
static __always_inline bool pwfq_gate_idle(const struct pwfq_gate *g, const struct pwfq_sched *s)
{
	return pwfq_sched_idle(s) && !g->yielding;
}

static inline void pwfq_gate_release(struct pwfq_gate *g, struct pwfq_sched *s, uint64_t now_ns)
{
	uint64_t rest;

	g->release_ns = ~0ULL;
	for (rest = g->held; rest; rest &= rest - 1) {
		uint32_t id = pwfq_lowest_bit(rest);
		const struct pwfq_gate_class *cl = &g->classes[id];

		if (cl->ceil.free_ns > now_ns) {
			g->release_ns = pwfq_min64(g->release_ns, cl->ceil.free_ns);
			continue;
		}
		g->held ^= 1ULL << id;
		pwfq_sched_activate(s, id, cl->len);
	}
}

static __always_inline bool pwfq_gate_over_share(const struct pwfq_gate *g,
						 const struct pwfq_gate_class *cl)
{
	return cl->due > g->link_bytes + cl->burst;
}

static inline void pwfq_gate_resume(struct pwfq_gate *g, struct pwfq_sched *s)
{
	uint64_t rest;

	g->resume_at = ~0ULL;
	for (rest = g->yielding; rest; rest &= rest - 1) {
		uint32_t id = pwfq_lowest_bit(rest);
		const struct pwfq_gate_class *cl = &g->classes[id];

		if (pwfq_gate_over_share(g, cl)) {
			g->resume_at = pwfq_min64(g->resume_at, cl->due - cl->burst);
			continue;
		}
		g->yielding ^= 1ULL << id;
		pwfq_sched_deactivate(&g->spare, id);
		pwfq_sched_activate(s, id, cl->len);
	}
}

/* A class goes idle without sending, from wherever it is. Idempotent. */
static inline void pwfq_gate_deactivate(struct pwfq_gate *g, struct pwfq_sched *s, uint32_t id)
{
	pwfq_sched_deactivate(g->yielding >> id & 1 ? &g->spare : s, id);
	g->yielding &= ~(1ULL << id);
	g->held &= ~(1ULL << id);
}

/* A class whose turn it is, and which is over its ceiling or else over its share, gives it up. */
static inline void pwfq_gate_stop(struct pwfq_gate *g, struct pwfq_sched *s, uint32_t id,
				  uint64_t now_ns)
{
	const struct pwfq_gate_class *cl = &g->classes[id];

	pwfq_gate_deactivate(g, s, id);
	if (cl->ceil.free_ns > now_ns) {
		g->release_ns = pwfq_min64(g->held ? g->release_ns : ~0ULL, cl->ceil.free_ns);
		g->held |= 1ULL << id;
	} else {
		g->resume_at = pwfq_min64(g->yielding ? g->resume_at : ~0ULL, cl->due - cl->burst);
		g->yielding |= 1ULL << id;
		pwfq_sched_activate(&g->spare, id, cl->len);
	}
}

/*
 * The class to send from at @now_ns, or PWFQ_GATE_NONE. Then, if any is held, the link is idle
 * until release_ns or the next arrival.
 */
static __always_inline uint32_t pwfq_gate_pick(struct pwfq_gate *g, struct pwfq_sched *s,
					       uint64_t now_ns)
{
	if (pwfq_rare(g->held) && now_ns >= g->release_ns)
		pwfq_gate_release(g, s, now_ns);
	if (pwfq_rare(g->yielding) && g->link_bytes >= g->resume_at)
		pwfq_gate_resume(g, s);

	while (!pwfq_gate_idle(g, s)) {
		bool is_spare = pwfq_sched_idle(s);
		uint32_t id = pwfq_sched_pick(is_spare ? &g->spare : s);
		const struct pwfq_gate_class *cl = &g->classes[id];

		if (!(g->bounded >> id & 1) ||
		    (cl->ceil.free_ns <= now_ns && (is_spare || !pwfq_gate_over_share(g, cl))))
			return id;
		pwfq_gate_stop(g, s, id, now_ns);
	}
	return PWFQ_GATE_NONE;
}

static __always_inline void pwfq_gate_charge(struct pwfq_gate *g, uint32_t id, uint32_t len,
					     uint64_t now_ns)
{
	struct pwfq_gate_class *cl = &g->classes[id];

	cl->len = len;
	if (cl->ceil_bps) {
		pwfq_pace_skip_to(&cl->ceil, now_ns - pwfq_min64(now_ns, cl->slack_ns));
		pwfq_pace_send(&cl->ceil, len);
	}
	if (cl->stretch && !(g->yielding >> id & 1)) {
		cl->due = pwfq_max64(cl->due, g->link_bytes) +
			  (len * cl->stretch >> PWFQ_SHARE_SHIFT);
		g->charged |= 1ULL << id;
	}
}

/* As pwfq_sched_sent(), for the class that pwfq_gate_pick() gave. */
static __always_inline void pwfq_gate_sent(struct pwfq_gate *g, struct pwfq_sched *s, uint32_t id,
					   uint32_t len, uint32_t next_len, uint64_t now_ns)
{
	struct pwfq_sched *from = s;

	if (g->bounded >> id & 1)
		pwfq_gate_charge(g, id, len, now_ns);
	g->link_bytes += len;
	if (pwfq_rare(g->yielding >> id & 1)) {
		from = &g->spare;
		g->yielding ^= (uint64_t)!next_len << id;
	}
	pwfq_sched_sent(from, id, len, next_len);

	/* Nobody is kept waiting, so nobody owes. */
	if (pwfq_gate_idle(g, s)) {
		for (; g->charged; g->charged &= g->charged - 1)
			g->classes[pwfq_lowest_bit(g->charged)].due = 0;
		g->link_bytes = 0;
	}
}

#endif /* PWFQ_CORE_GATE_H */
