// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Reading the statistics. The dump operations are called without the qdisc's lock, so they take
 * it for the moment of the copy: counters of one class always add up, on 32-bit machines too.
 */
#include "stats.h"

/* The wait that at most one packet in @one_in exceeds, of the @count in the histogram. */
static u64 pwfq_wait_quantile(const struct pwfq_class *cl, u64 count, u32 one_in)
{
	u64 rank = count - div_u64(count, one_in), seen = 0, middle;
	u32 i;

	for (i = 0; i < TC_PWFQ_WAIT_BUCKETS - 1; i++) {
		seen += cl->wait_hist[i];
		if (seen >= rank)
			break;
	}
	middle = (tc_pwfq_wait_floor_ns(i) + tc_pwfq_wait_floor_ns(i + 1)) / 2;
	return min(middle, cl->stats.wait_max_ns);
}

/* The statistics of a class as of now. The caller holds the tree lock. */
void pwfq_class_read(struct pwfq_qdisc *q, u32 id, struct tc_pwfq_class_stats *stats)
{
	struct pwfq_class *cl = q->classes[id];
	u64 now = ktime_get_ns();
	u32 i;

	if (cl->child)
		pwfq_child_update(cl, now);

	*stats = cl->stats;
	stats->time_ns = now;
	stats->departure_bytes = u64_stats_read(&cl->bstats.bytes);
	stats->qlen = pwfq_class_qlen(q, id);
	/*
	 * The integral of a queue's length is the sum of its packets' stays. Those of dropped
	 * packets and in a child are there already; add those sent, and those still waiting.
	 */
	stats->qlen_ns.hi += stats->wait_ns.hi;
	pwfq_sum_add(&stats->qlen_ns, stats->wait_ns.lo);
	pwfq_sum_add(&stats->qlen_ns, q->buffer.queues[id].qlen * now - cl->enqueue_sum_ns);
	stats->flags = cl->child ? TC_PWFQ_CLASS_F_CHILD : 0;
	stats->backlog_bytes = cl->child ? cl->child->qstats.backlog : q->buffer.queues[id].bytes;
	if (cl->fq) {
		stats->collisions += cl->fq->collisions;
		stats->active_flows = cl->fq->flows.size > 1 ? cl->fq->active_flows : 0;
		stats->table_bytes =
			roundup_pow_of_two(pwfq_fq_bytes(cl->fq->flows.size, cl->fq->by_host));
	}
	for (i = 0; i < TC_PWFQ_WAIT_BUCKETS; i++)
		stats->wait_count += cl->wait_hist[i];
	stats->wait_p50_ns = pwfq_wait_quantile(cl, stats->wait_count, 2);
	stats->wait_p99_ns = pwfq_wait_quantile(cl, stats->wait_count, 100);
}

static void pwfq_read_busy(const struct pwfq_qdisc *q, struct tc_pwfq_qdisc_stats *stats)
{
	u32 id;

	stats->busy_ns = q->last_departure_ns - q->idle.ns;
	stats->busy_wire_bytes = -q->idle.wire_bytes - q->last_wire_len;
	stats->busy_packets = -q->idle.packets;
	for (id = 0; id < q->config.class_count; id++) {
		stats->busy_wire_bytes += q->classes[id]->stats.departure_wire_bytes;
		stats->busy_packets += q->classes[id]->stats.departures;
	}
}

int pwfq_dump_stats(struct Qdisc *sch, struct gnet_dump *d)
{
	struct pwfq_qdisc *q = qdisc_priv(sch);
	struct tc_pwfq_qdisc_stats stats;

	sch_tree_lock(sch);
	stats = q->stats;
	stats.time_ns = ktime_get_ns();
	pwfq_read_busy(q, &stats);
	stats.late_ns = q->link.lost_ns;
	stats.memory_bytes = q->buffer.mem;
	sch_tree_unlock(sch);

	return gnet_stats_copy_app(d, &stats, sizeof(stats));
}

int pwfq_class_dump_stats(struct Qdisc *sch, unsigned long arg, struct gnet_dump *d)
{
	struct pwfq_qdisc *q = qdisc_priv(sch);
	struct pwfq_class *cl = q->classes[arg - 1];
	struct gnet_stats_queue queue = {};
	struct gnet_stats_basic_sync basic;
	struct tc_pwfq_class_stats stats;
	int cause;

	gnet_stats_basic_sync_init(&basic);
	sch_tree_lock(sch);
	pwfq_class_read(q, arg - 1, &stats);
	u64_stats_set(&basic.bytes, stats.departure_bytes);
	u64_stats_set(&basic.packets, u64_stats_read(&cl->bstats.packets));
	sch_tree_unlock(sch);

	queue.backlog = stats.backlog_bytes;
	for (cause = 0; cause < __TC_PWFQ_DROP_MAX; cause++)
		queue.drops += stats.drops[cause];

	if (gnet_stats_copy_basic(d, NULL, &basic, true) < 0 ||
	    gnet_stats_copy_rate_est(d, &cl->rate_est) < 0 ||
	    gnet_stats_copy_queue(d, NULL, &queue, stats.qlen) < 0)
		return -1;
	return gnet_stats_copy_app(d, &stats, sizeof(stats));
}
