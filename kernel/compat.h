/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Every difference between the kernels from 6.1 on. Kbuild sets PWFQ_HAVE_* from their headers. */
#ifndef PWFQ_COMPAT_H
#define PWFQ_COMPAT_H

#include <linux/module.h>
#include <net/pkt_sched.h>

/* skb_gso_segment() has a header of its own from 6.4.10. */
#ifdef PWFQ_HAVE_GSO_H
#include <net/gso.h>
#endif

/* From 6.9 a qdisc is loaded by this alias alone; before, by the name of its module. */
#ifndef MODULE_ALIAS_NET_SCH
#define MODULE_ALIAS_NET_SCH(id) MODULE_ALIAS("net-sch-" id)
#endif

/* The cap on a length from a size table, which older kernels lack. */
#ifndef QDISC_PKT_LEN_MAX
#define QDISC_PKT_LEN_MAX (1 << 20)
#endif

/* Gives a new segment its own length. Where the count is cached too, it is the GSO packet's. */
static inline void pwfq_set_segment_len(struct sk_buff *seg, unsigned int len)
{
	qdisc_skb_cb(seg)->pkt_len = len;
#ifdef PWFQ_HAVE_PKT_SEGS
	qdisc_skb_cb(seg)->pkt_segs = 1;
#endif
}

#endif /* PWFQ_COMPAT_H */
