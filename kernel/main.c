// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * sch_pwfq: non-preemptive priority over weighted fair queueing
 *
 * Description
 * -----------
 *
 * A classful qdisc of up to 64 classes, each with a priority, a weight and finite limits, in
 * front of an optional shaper. It is built to be the queue of queueing theory, and to measure
 * itself well enough to be compared with it: each class keeps the distribution of its waits and
 * of its packet sizes, and a reader may ask for the time of every arrival.
 *
 * Algorithm
 * ---------
 *
 * The lowest prio that has a packet is served; classes of one prio share bytes by weight, under
 * WF2Q+. With a rate, a packet leaves when the one before it has had its transmission time.
 * Within a class, packets may wait in one queue or in one for each flow, under CoDel or not. A
 * class may have a ceiling, and a share of the link beyond which it yields its priority. All
 * those decisions, and admission, are made in core/, which the simulator compiles too.
 *
 *	datapath.c	enqueue and dequeue, with classify.c, gso.c and overflow.c
 *	flows.c		classes with flow queues or CoDel, with headers.c to tell flows apart
 *	child.c		classes with a child qdisc; parents.c has what is owed to those above
 *	options.c	netlink attributes to a configuration, which config.c puts into force
 *	class.c		the class operations
 *	stats.c		counters and histograms
 *	genl.c		generic netlink, for the histograms and for the arrivals in ring.c
 */
#include <linux/random.h>
#include <linux/slab.h>

#include "stats.h"

static int pwfq_change(struct Qdisc *sch, struct nlattr *opt, struct netlink_ext_ack *extack)
{
	const struct pwfq_qdisc *q = qdisc_priv(sch);
	struct pwfq_config *config;
	int err;

	config = kmemdup(&q->config, sizeof(*config), GFP_KERNEL);
	if (!config)
		return -ENOMEM;
	err = pwfq_options_parse(config, opt, extack);
	if (!err)
		err = pwfq_config_commit(sch, config, extack);
	kfree(config);
	return err;
}

static void pwfq_set_filters(struct tcf_proto *head, void *priv)
{
	struct pwfq_qdisc *q = priv;

	rcu_assign_pointer(q->filters, head);
}

static int pwfq_init(struct Qdisc *sch, struct nlattr *opt, struct netlink_ext_ack *extack)
{
	struct pwfq_qdisc *q = qdisc_priv(sch);
	int err;

	/* A failure is followed by destroy and maybe reset, which need no more than this. */
	q->sch = sch;
	qdisc_watchdog_init(&q->watchdog, sch);
	INIT_LIST_HEAD(&q->instance_node);
	INIT_LIST_HEAD(&q->ring_readers);

	sch->flags |= PWFQ_QDISC_FLAGS;
	get_random_bytes(&q->queue_secret, sizeof(q->queue_secret));
	get_random_bytes(&q->tag_secret, sizeof(q->tag_secret));
	q->link_header_len = qdisc_dev(sch)->type == ARPHRD_ETHER ? ETH_HLEN : 0;
	pwfq_buffer_init(&q->buffer, 0);
	err = pwfq_change(sch, opt, extack);
	if (err)
		return err;

	q->block_info.chain_head_change = pwfq_set_filters;
	q->block_info.chain_head_change_priv = q;
	err = tcf_block_get_ext(&q->block, sch, &q->block_info, extack);
	if (err)
		return err;

	pwfq_genl_add_instance(q);
	return 0;
}

/* Counters go on: what was waiting is counted as dropped, so they still add up. */
static void pwfq_reset(struct Qdisc *sch)
{
	struct pwfq_qdisc *q = qdisc_priv(sch);
	u32 id, bytes;

	for (id = 0; id < q->config.class_count; id++)
		pwfq_class_flush(sch, id, &bytes);
	/* Our caller zeroes qlen and backlog, and corrects those of the parents. */
	q->surplus_packets = 0;
	q->surplus_bytes = 0;
	pwfq_choose_paths(q);
	qdisc_watchdog_cancel(&q->watchdog);
	q->link.pace.free_ns = 0;
}

static void pwfq_destroy(struct Qdisc *sch)
{
	struct pwfq_qdisc *q = qdisc_priv(sch);
	u32 id;

	pwfq_genl_remove_instance(q);
	qdisc_watchdog_cancel(&q->watchdog);
	tcf_block_put_ext(q->block, sch, &q->block_info);
	for (id = 0; id < q->config.class_count; id++)
		pwfq_class_free(q->classes[id]);
	kvfree(q->gate);
}

static void pwfq_egress_block_set(struct Qdisc *sch, u32 block_index)
{
	struct pwfq_qdisc *q = qdisc_priv(sch);

	q->block_info.block_index = block_index;
}

static u32 pwfq_egress_block_get(struct Qdisc *sch)
{
	const struct pwfq_qdisc *q = qdisc_priv(sch);

	return q->block_info.block_index;
}

static struct Qdisc_ops pwfq_qdisc_ops __read_mostly = {
	.id = "pwfq",
	.priv_size = sizeof(struct pwfq_qdisc),
	.cl_ops = &pwfq_class_ops,
	.enqueue = pwfq_enqueue,
	.dequeue = pwfq_dequeue,
	.peek = qdisc_peek_dequeued,
	.init = pwfq_init,
	.reset = pwfq_reset,
	.destroy = pwfq_destroy,
	.change = pwfq_change,
	.dump = pwfq_options_dump,
	.dump_stats = pwfq_dump_stats,
	.egress_block_set = pwfq_egress_block_set,
	.egress_block_get = pwfq_egress_block_get,
	.owner = THIS_MODULE,
};

static int __init pwfq_module_init(void)
{
	int err = pwfq_genl_register();

	if (err)
		return err;
	err = register_qdisc(&pwfq_qdisc_ops);
	if (err)
		pwfq_genl_unregister();
	return err;
}

static void __exit pwfq_module_exit(void)
{
	unregister_qdisc(&pwfq_qdisc_ops);
	pwfq_genl_unregister();
	rcu_barrier(); /* rings are freed by a callback in this module */
}

module_init(pwfq_module_init);
module_exit(pwfq_module_exit);

MODULE_LICENSE("GPL");
MODULE_VERSION(PWFQ_VERSION);
MODULE_DESCRIPTION("Priority over weighted fair queueing, with delay statistics");
MODULE_ALIAS_NET_SCH("pwfq");
