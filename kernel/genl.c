// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The generic netlink family, for what is too large for rtnetlink: histograms and arrivals.
 *
 * pwfq_mutex guards the list of instances and the readers of their rings. An instance leaves the
 * list before it is freed, under RTNL and then the mutex, so either keeps one that was found
 * alive. Reading arrivals takes the mutex alone, and never waits for RTNL. Nothing is allocated
 * under the mutex: see ring.h.
 */
#include <linux/log2.h>
#include <linux/random.h>
#include <net/genetlink.h>
#include <net/sock.h>

#include "ring.h"
#include "stats.h"

/* Room in each part of a dump: for two classes, or a thousand arrivals. */
#define PWFQ_DUMP_ALLOC 16000

static DEFINE_MUTEX(pwfq_mutex);
static LIST_HEAD(pwfq_instances);
static struct genl_family pwfq_family;

/* The state of a dump, in netlink_callback.ctx. */
struct pwfq_dump {
	struct pwfq_ring_run *run;
	u32 next_class;
	bool started;
};

static struct pwfq_dump *pwfq_dump_state(struct netlink_callback *cb)
{
	BUILD_BUG_ON(sizeof(struct pwfq_dump) > sizeof(cb->ctx));
	return (struct pwfq_dump *)cb->ctx;
}

void pwfq_genl_add_instance(struct pwfq_qdisc *q)
{
	/* Random, since a counter would start again when the module is reloaded. */
	q->stats.instance = get_random_u64() | 1;

	mutex_lock(&pwfq_mutex);
	list_add_tail(&q->instance_node, &pwfq_instances);
	mutex_unlock(&pwfq_mutex);
}

/* Also safe for an instance that was never added. */
void pwfq_genl_remove_instance(struct pwfq_qdisc *q)
{
	mutex_lock(&pwfq_mutex);
	list_del_init(&q->instance_node);
	pwfq_ring_close_all(q);
	mutex_unlock(&pwfq_mutex);
}

/* The instance that a request names, in the namespace of its socket, or an ERR_PTR. */
static struct pwfq_qdisc *pwfq_genl_find(const struct sk_buff *request, const struct nlmsghdr *nlh,
					 struct netlink_ext_ack *extack)
{
	/* The family's policy has passed every attribute by now. */
	const struct nlattr *attr = nlmsg_find_attr(nlh, GENL_HDRLEN, PWFQ_A_INSTANCE);
	struct pwfq_qdisc *q;

	lockdep_assert_held(&pwfq_mutex);
	if (!attr) {
		NL_SET_ERR_MSG(extack, "The request names no instance");
		return ERR_PTR(-EINVAL);
	}
	list_for_each_entry(q, &pwfq_instances, instance_node)
		if (q->stats.instance == nla_get_u64(attr) &&
		    net_eq(qdisc_net(q->sch), sock_net(request->sk)))
			return q;

	NL_SET_ERR_MSG(extack, "No such pwfq instance in this network namespace");
	return ERR_PTR(-ENOENT);
}

static void *pwfq_dump_header(struct sk_buff *skb, struct netlink_callback *cb, u8 cmd)
{
	return genlmsg_put(skb, NETLINK_CB(cb->skb).portid, cb->nlh->nlmsg_seq, &pwfq_family,
			   NLM_F_MULTI, cmd);
}

static int pwfq_put_class_stats(struct sk_buff *skb, struct pwfq_qdisc *q, u32 id)
{
	const struct pwfq_class *cl = q->classes[id];
	struct tc_pwfq_class_stats stats;
	int err;

	sch_tree_lock(q->sch);
	pwfq_class_read(q, id, &stats);
	err = nla_put_64bit(skb, PWFQ_A_CLASS_STATS, sizeof(stats), &stats, PWFQ_A_PAD) ||
	      nla_put_64bit(skb, PWFQ_A_WAIT_HIST, sizeof(cl->wait_hist), cl->wait_hist,
			    PWFQ_A_PAD) ||
	      nla_put_64bit(skb, PWFQ_A_SIZE_HIST, sizeof(cl->size_hist), cl->size_hist,
			    PWFQ_A_PAD);
	sch_tree_unlock(q->sch);
	return err;
}

static int pwfq_put_class(struct sk_buff *skb, struct netlink_callback *cb, struct pwfq_qdisc *q,
			  u32 id)
{
	void *header = pwfq_dump_header(skb, cb, PWFQ_CMD_GET_CLASSES);

	if (!header)
		return -EMSGSIZE;
	if (nla_put_u64_64bit(skb, PWFQ_A_GENERATION, q->stats.generation, PWFQ_A_PAD) ||
	    nla_put_u32(skb, PWFQ_A_CLASS, id + 1) ||
	    pwfq_options_dump_class(q, id, skb, PWFQ_A_CLASS_OPTIONS) ||
	    pwfq_put_class_stats(skb, q, id)) {
		genlmsg_cancel(skb, header);
		return -EMSGSIZE;
	}
	genlmsg_end(skb, header);
	return 0;
}

static int pwfq_classes_start(struct netlink_callback *cb)
{
	cb->min_dump_alloc = PWFQ_DUMP_ALLOC;
	return 0;
}

static int pwfq_classes_dump(struct sk_buff *skb, struct netlink_callback *cb)
{
	struct pwfq_dump *dump = pwfq_dump_state(cb);
	struct pwfq_qdisc *q;
	int err;

	rtnl_lock();
	mutex_lock(&pwfq_mutex);
	q = pwfq_genl_find(cb->skb, cb->nlh, cb->extack);
	mutex_unlock(&pwfq_mutex);

	err = PTR_ERR_OR_ZERO(q);
	while (!err && dump->next_class < q->config.class_count) {
		err = pwfq_put_class(skb, cb, q, dump->next_class);
		if (!err)
			dump->next_class++;
	}
	rtnl_unlock();
	return err == -EMSGSIZE && skb->len ? skb->len : err;
}

static int pwfq_ring_error(int err, struct netlink_ext_ack *extack)
{
	if (err == -EEXIST)
		NL_SET_ERR_MSG(extack, "This socket has the ring open already");
	else if (err == -EBADF)
		NL_SET_ERR_MSG(extack, "This socket has not opened the ring");
	return err;
}

static int pwfq_try_open(struct sk_buff *skb, struct genl_info *info, struct pwfq_opening *opening)
{
	struct pwfq_qdisc *q;
	int err;

	mutex_lock(&pwfq_mutex);
	q = pwfq_genl_find(skb, info->nlhdr, info->extack);
	err = IS_ERR(q) ? PTR_ERR(q) : pwfq_ring_open(q, opening);
	mutex_unlock(&pwfq_mutex);
	return err;
}

static int pwfq_open_doit(struct sk_buff *skb, struct genl_info *info)
{
	const struct nlattr *size = info->attrs[PWFQ_A_RING_SIZE];
	struct pwfq_opening opening = {
		.portid = info->snd_portid,
		.size = size ? roundup_pow_of_two(nla_get_u32(size)) : PWFQ_RING_DEFAULT_SIZE,
		.wants_tags = nla_get_flag(info->attrs[PWFQ_A_RING_WANT_TAGS]),
	};
	int err;

	/* It takes more than two tries only if other readers come and go in between. */
	while ((err = pwfq_try_open(skb, info, &opening)) == -EAGAIN) {
		err = fatal_signal_pending(current) ? -EINTR : pwfq_opening_provide(&opening);
		if (err)
			break;
	}
	pwfq_opening_release(&opening);
	return pwfq_ring_error(err, info->extack);
}

static int pwfq_close_doit(struct sk_buff *skb, struct genl_info *info)
{
	struct pwfq_qdisc *q;
	int err;

	mutex_lock(&pwfq_mutex);
	q = pwfq_genl_find(skb, info->nlhdr, info->extack);
	err = IS_ERR(q) ? PTR_ERR(q) : pwfq_ring_close(q, info->snd_portid);
	mutex_unlock(&pwfq_mutex);
	return pwfq_ring_error(err, info->extack);
}

static int pwfq_run_step(struct netlink_callback *cb, struct pwfq_ring_run *run,
			 int (*step)(struct pwfq_qdisc *q, u32 portid, struct pwfq_ring_run *run))
{
	struct pwfq_qdisc *q;
	int err;

	mutex_lock(&pwfq_mutex);
	q = pwfq_genl_find(cb->skb, cb->nlh, cb->extack);
	err = IS_ERR(q) ? PTR_ERR(q) : step(q, NETLINK_CB(cb->skb).portid, run);
	mutex_unlock(&pwfq_mutex);
	return err;
}

/* The whole run is copied now, so that the pace of the reader cannot break it. */
static int pwfq_run_start(struct netlink_callback *cb)
{
	struct pwfq_ring_run *run = kzalloc(sizeof(*run), GFP_KERNEL_ACCOUNT);
	int err;

	if (!run)
		return -ENOMEM;
	err = pwfq_run_step(cb, run, pwfq_ring_measure);
	if (!err)
		err = pwfq_run_provide(run);
	if (!err)
		err = pwfq_run_step(cb, run, pwfq_ring_read);
	if (err) {
		pwfq_run_free(run);
		return pwfq_ring_error(err, cb->extack);
	}

	pwfq_dump_state(cb)->run = run;
	cb->min_dump_alloc = PWFQ_DUMP_ALLOC;
	return 0;
}

/* Puts as many of the run's records as fit, and takes them off the run. */
static int pwfq_put_records(struct sk_buff *skb, struct pwfq_ring_run *run)
{
	int room = min(skb_tailroom(skb), U16_MAX - NLA_ALIGNTO) - 2 * nla_total_size_64bit(0);
	u32 size = sizeof(*run->records) + (run->has_tags ? sizeof(*run->tags) : 0);
	u32 count = min_t(u32, run->end - run->first, max(room, 0) / size);

	if (nla_put_64bit(skb, PWFQ_A_RING_RECORDS, count * sizeof(*run->records),
			  run->records + run->first, PWFQ_A_PAD) ||
	    (run->has_tags &&
	     nla_put(skb, PWFQ_A_RING_TAGS, count * sizeof(*run->tags), run->tags + run->first)))
		return -EMSGSIZE;
	run->first += count;
	run->lost = 0;
	return 0;
}

static int pwfq_run_dump(struct sk_buff *skb, struct netlink_callback *cb)
{
	struct pwfq_dump *dump = pwfq_dump_state(cb);
	struct pwfq_ring_run *run = dump->run;
	void *header;

	if (dump->started && run->first == run->end)
		return 0;

	header = pwfq_dump_header(skb, cb, PWFQ_CMD_RING_READ);
	if (!header)
		return -EMSGSIZE;
	if (nla_put_u64_64bit(skb, PWFQ_A_TIME, run->time_ns, PWFQ_A_PAD) ||
	    nla_put_u32(skb, PWFQ_A_RING_SIZE, run->ring_size) ||
	    nla_put_u64_64bit(skb, PWFQ_A_RING_LOST, run->lost, PWFQ_A_PAD) ||
	    pwfq_put_records(skb, run)) {
		genlmsg_cancel(skb, header);
		return -EMSGSIZE;
	}
	genlmsg_end(skb, header);
	dump->started = true;
	return skb->len;
}

static int pwfq_run_done(struct netlink_callback *cb)
{
	pwfq_run_free(pwfq_dump_state(cb)->run);
	return 0;
}

/* A reader that exits or is killed leaves no ring behind. */
static int pwfq_socket_event(struct notifier_block *nb, unsigned long event, void *data)
{
	const struct netlink_notify *notify = data;
	struct pwfq_qdisc *q;

	if (event != NETLINK_URELEASE || notify->protocol != NETLINK_GENERIC)
		return NOTIFY_DONE;

	mutex_lock(&pwfq_mutex);
	list_for_each_entry(q, &pwfq_instances, instance_node)
		if (net_eq(qdisc_net(q->sch), notify->net))
			pwfq_ring_close(q, notify->portid);
	mutex_unlock(&pwfq_mutex);
	return NOTIFY_DONE;
}

static struct notifier_block pwfq_socket_notifier = { .notifier_call = pwfq_socket_event };

static struct netlink_range_validation pwfq_ring_size_range = {
	.min = PWFQ_RING_MIN_SIZE,
	.max = PWFQ_RING_MAX_SIZE,
};

static const struct nla_policy pwfq_genl_policy[PWFQ_A_MAX + 1] = {
	[PWFQ_A_INSTANCE] = { .type = NLA_U64 },
	[PWFQ_A_RING_SIZE] = NLA_POLICY_FULL_RANGE(NLA_U32, &pwfq_ring_size_range),
	[PWFQ_A_RING_WANT_TAGS] = { .type = NLA_FLAG },
};

static const struct genl_ops pwfq_genl_ops[] = {
	{
		.cmd = PWFQ_CMD_GET_CLASSES,
		.start = pwfq_classes_start,
		.dumpit = pwfq_classes_dump,
	},
	{
		.cmd = PWFQ_CMD_RING_OPEN,
		.flags = GENL_UNS_ADMIN_PERM,
		.doit = pwfq_open_doit,
	},
	{
		.cmd = PWFQ_CMD_RING_READ,
		.flags = GENL_UNS_ADMIN_PERM,
		.start = pwfq_run_start,
		.dumpit = pwfq_run_dump,
		.done = pwfq_run_done,
	},
	{
		.cmd = PWFQ_CMD_RING_CLOSE,
		.flags = GENL_UNS_ADMIN_PERM,
		.doit = pwfq_close_doit,
	},
};

static struct genl_family pwfq_family __ro_after_init = {
	.name = PWFQ_GENL_NAME,
	.version = PWFQ_GENL_VERSION,
	.maxattr = PWFQ_A_MAX,
	.policy = pwfq_genl_policy,
	.ops = pwfq_genl_ops,
	.n_ops = ARRAY_SIZE(pwfq_genl_ops),
	.netnsok = true,
	.parallel_ops = true,
	.module = THIS_MODULE,
};

int __init pwfq_genl_register(void)
{
	int err = netlink_register_notifier(&pwfq_socket_notifier);

	if (err)
		return err;
	err = genl_register_family(&pwfq_family);
	if (err)
		netlink_unregister_notifier(&pwfq_socket_notifier);
	return err;
}

void pwfq_genl_unregister(void)
{
	genl_unregister_family(&pwfq_family);
	netlink_unregister_notifier(&pwfq_socket_notifier);
}
