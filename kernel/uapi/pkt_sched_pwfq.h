/* SPDX-License-Identifier: GPL-2.0-or-later WITH Linux-syscall-note */
/*
 * The netlink interface of the pwfq qdisc.
 *
 * rtnetlink carries the configuration and the counters. Histograms do not fit in a change
 * notification, so they travel over generic netlink, as does the ring of arrivals.
 *
 * Enums and statistics structs only ever grow at the end. Copy a struct out of its attribute,
 * which is aligned to four bytes only, and take what a shorter attribute leaves out as zero.
 * Classes are numbered from 1, as in their class ids. Times are CLOCK_MONOTONIC nanoseconds.
 * A module refuses, with EINVAL, a request that has an attribute newer than itself.
 */
#ifndef _UAPI_PKT_SCHED_PWFQ_H
#define _UAPI_PKT_SCHED_PWFQ_H

#include <linux/types.h>

#define TC_PWFQ_MAX_CLASSES 64
#define TC_PWFQ_MAX_PRIO 255
#define TC_PWFQ_MAX_WEIGHT 65535
#define TC_PWFQ_MAX_LIMIT 1000000     /* packets */
#define TC_PWFQ_MAX_BYTES 0x80000000U /* blimit and memlimit */
#define TC_PWFQ_MIN_MEMLIMIT 4096
#define TC_PWFQ_MIN_RATE 1000ULL	/* bytes a second: 8 kbit/s */
#define TC_PWFQ_MAX_RATE 50000000000ULL /* bytes a second: 400 Gbit/s */
#define TC_PWFQ_MIN_OVERHEAD (-64)
#define TC_PWFQ_MAX_OVERHEAD 1024
#define TC_PWFQ_MAX_MPU 1024
#define TC_PWFQ_MIN_QUANTUM 256
#define TC_PWFQ_MAX_QUANTUM 1048576
#define TC_PWFQ_MAX_TIME_US 100000000 /* target, interval and ce_threshold: 100 s */
#define TC_PWFQ_MIN_SHARE 1000	      /* shares are in millionths of the link: 0.1% */
#define TC_PWFQ_WHOLE_SHARE 1000000

#define TC_PWFQ_DSCP_COUNT 64
#define TC_PWFQ_DSCP_UNMAPPED 0 /* the code point goes to the default class */
#define TC_PWFQ_DSCP_KEEP 0xff	/* in a request: leave this entry as it is */

enum {
	TC_PWFQ_FRAMING_NONE,
	TC_PWFQ_FRAMING_ATM, /* 53 bytes for every 48 begun */
	TC_PWFQ_FRAMING_PTM, /* one more byte for every 64 begun */
};

enum {
	TC_PWFQ_OVERFLOW_TAIL,	  /* a full shared buffer refuses the arrival */
	TC_PWFQ_OVERFLOW_LONGEST, /* the longest queue loses its last packet */
};

enum {
	TC_PWFQ_UNSET,
	TC_PWFQ_OFF,
	TC_PWFQ_ON,
};

enum {
	TC_PWFQ_ISOLATE_UNSET,
	TC_PWFQ_ISOLATE_NONE,	      /* one queue */
	TC_PWFQ_ISOLATE_FLOWS,	      /* a queue for each flow */
	TC_PWFQ_ISOLATE_SOURCES,      /* and equal shares for source hosts */
	TC_PWFQ_ISOLATE_DESTINATIONS, /* or for destination hosts */
};

#define TC_PWFQ_NO_CE_THRESHOLD 0xffffffffU

/* ce_threshold marks only packets whose DSCP and ECN byte, under @mask, is @value. */
#define TC_PWFQ_CE_SELECTOR(value, mask) (1U << 16 | (mask) << 8 | (value))

/*
 * How the packets within a class are queued: a nest of u32, in which 0 is "not set". What a class
 * does not set it takes from the qdisc, and what neither sets follows _SQM and the rate. A request
 * changes what it names, and a dump leaves out what is 0.
 */
enum {
	TCA_PWFQ_QUEUEING_UNSPEC,
	TCA_PWFQ_QUEUEING_SQM,	       /* TC_PWFQ_OFF or TC_PWFQ_ON */
	TCA_PWFQ_QUEUEING_ISOLATION,   /* TC_PWFQ_ISOLATE_* */
	TCA_PWFQ_QUEUEING_NAT,	       /* off or on: hosts are those behind this machine's NAT */
	TCA_PWFQ_QUEUEING_QUANTUM,     /* wire bytes in a flow's turn */
	TCA_PWFQ_QUEUEING_CODEL,       /* off or on */
	TCA_PWFQ_QUEUEING_TARGET_US,   /* CoDel's */
	TCA_PWFQ_QUEUEING_INTERVAL_US, /* CoDel's */
	TCA_PWFQ_QUEUEING_ECN,	       /* off or on: CoDel marks what it can */
	TCA_PWFQ_QUEUEING_CE_THRESHOLD_US, /* or TC_PWFQ_NO_CE_THRESHOLD */
	TCA_PWFQ_QUEUEING_CE_SELECTOR,	   /* TC_PWFQ_CE_SELECTOR() */
	TCA_PWFQ_QUEUEING_SHARE,	   /* of the link, up to which priority is kept */
	TCA_PWFQ_QUEUEING_WASH,		   /* off or on: the DSCP is cleared once it is used */
	__TCA_PWFQ_QUEUEING_MAX
};

#define TCA_PWFQ_QUEUEING_MAX (__TCA_PWFQ_QUEUEING_MAX - 1)

/*
 * TCA_OPTIONS of the qdisc. A request changes what it names and keeps the rest. A dump has every
 * attribute but TCA_PWFQ_RESET, and TCA_PWFQ_IP_OVERHEAD only while that is in use. One without
 * TCA_PWFQ_QUEUEING is from release 1.0.0, which has no flow queues, ceilings or flow tags.
 */
enum {
	TCA_PWFQ_UNSPEC,
	TCA_PWFQ_PAD,
	TCA_PWFQ_RESET,	    /* flag: start from the defaults, not from the present settings */
	TCA_PWFQ_RATE64,    /* u64, bytes a second; 0 is unshaped */
	TCA_PWFQ_OVERHEAD,  /* s32, bytes added to each packet */
	TCA_PWFQ_MPU,	    /* u32, least size of a packet with its overhead */
	TCA_PWFQ_FRAMING,   /* u8, TC_PWFQ_FRAMING_* */
	TCA_PWFQ_LIMIT,	    /* u32, packets in the buffer that the classes share; 0 is no limit */
	TCA_PWFQ_OVERFLOW,  /* u8, TC_PWFQ_OVERFLOW_* */
	TCA_PWFQ_MEMLIMIT,  /* u32, bytes of kernel memory in waiting packets */
	TCA_PWFQ_DEFAULT,   /* u32, the class of packets that nothing else classifies */
	TCA_PWFQ_DSCP_MAP,  /* u8[TC_PWFQ_DSCP_COUNT]: a class or TC_PWFQ_DSCP_* */
	TCA_PWFQ_SPLIT_GSO, /* u8, 0 or 1 */
	/*
	 * The lists have an entry for each class, with the meaning of TCA_PWFQ_CLASS_*, and must
	 * agree in length. If that differs from the present number of classes, a missing list
	 * takes its default. They are arrays because nests of 64 classes would not fit twice in
	 * the one page that notifies a replacement.
	 */
	TCA_PWFQ_PRIOS,	      /* u8[] */
	TCA_PWFQ_WEIGHTS,     /* u16[] */
	TCA_PWFQ_LIMITS,      /* u32[] */
	TCA_PWFQ_BLIMITS,     /* u32[] */
	TCA_PWFQ_AUTO_LIMITS, /* u64: bit i - 1 is TCA_PWFQ_CLASS_LIMIT_AUTO of class i */
	TCA_PWFQ_QUEUEING,    /* nest of TCA_PWFQ_QUEUEING_*, for every class */
	/*
	 * s32, in place of TCA_PWFQ_OVERHEAD: bytes added to each packet's length from its network
	 * header on. A dump's TCA_PWFQ_OVERHEAD is then what that came to for the latest packet.
	 */
	TCA_PWFQ_IP_OVERHEAD,
	TCA_PWFQ_INGRESS, /* u8, 0 or 1: what CoDel drops has used the link, and counts in the rate
			   */
	__TCA_PWFQ_MAX
};

#define TCA_PWFQ_MAX (__TCA_PWFQ_MAX - 1)

/* TCA_OPTIONS of a class, and the content of PWFQ_A_CLASS_OPTIONS. */
enum {
	TCA_PWFQ_CLASS_UNSPEC,
	TCA_PWFQ_CLASS_PRIO,	   /* u32, lower is served first */
	TCA_PWFQ_CLASS_WEIGHT,	   /* u32, from 1 */
	TCA_PWFQ_CLASS_LIMIT,	   /* u32, waiting packets; 0 in a request is "follow the rate" */
	TCA_PWFQ_CLASS_BLIMIT,	   /* u32, waiting bytes; 0 is no limit */
	TCA_PWFQ_CLASS_LIMIT_AUTO, /* flag: the limit follows the rate, whatever _LIMIT says */
	TCA_PWFQ_CLASS_PAD,
	/* A request gives at most one form of the ceiling, which replaces either. 0 is none. */
	TCA_PWFQ_CLASS_CEIL64,	   /* u64, wire bytes a second */
	TCA_PWFQ_CLASS_CEIL_SHARE, /* u32, of the qdisc's rate, which it follows */
	TCA_PWFQ_CLASS_QUEUEING,   /* nest of TCA_PWFQ_QUEUEING_*: what the class itself sets */
	TCA_PWFQ_CLASS_IN_FORCE,   /* the same with all filled in; not for requests */
	__TCA_PWFQ_CLASS_MAX
};

#define TCA_PWFQ_CLASS_MAX (__TCA_PWFQ_CLASS_MAX - 1)

/* A sum that would overflow 64 bits in a router's uptime: hi * 2^64 + lo. */
struct tc_pwfq_sum {
	__u64 lo;
	__u64 hi;
};

/*
 * TCA_STATS_APP of the qdisc, read at one instant. Counters start at zero with the instance.
 *
 * The busy counters cover each departure that left another packet waiting, and the time from
 * it to the next departure. busy_wire_bytes / busy_ns is therefore the rate that the link
 * really gives, whether a shaper, a parent or the device sets it.
 */
struct tc_pwfq_qdisc_stats {
	__u64 time_ns;	  /* when this was read */
	__u64 instance;	  /* random and never 0: tells this qdisc from any before or after it */
	__u64 generation; /* grows with each change of options, of a class or of a child */
	__u64 busy_ns;
	__u64 busy_wire_bytes;
	__u64 busy_packets;
	__u64 filter_drops;  /* dropped by a filter's action, and so in no class */
	__u64 filter_stolen; /* taken away by a filter's action, as in a redirect */
	__u64 removed_drops; /* waiting in a class when it was removed */
	__u64 late_ns;	     /* link time lost to departures too late to be made up */
	__u64 memory_bytes;  /* now held against memlimit */
};

/* Why a class lost a packet: the index of tc_pwfq_class_stats.drops. */
enum {
	TC_PWFQ_DROP_LIMIT,  /* the class's packet limit */
	TC_PWFQ_DROP_BLIMIT, /* the class's byte limit */
	TC_PWFQ_DROP_SHARED, /* the shared packet limit */
	TC_PWFQ_DROP_MEMLIMIT,
	TC_PWFQ_DROP_PUSHOUT, /* made room for a shorter queue */
	TC_PWFQ_DROP_CHILD,   /* the child qdisc refused it or dropped it later */
	TC_PWFQ_DROP_FLUSH,   /* a lowered limit, a graft or a reset such as link down */
	TC_PWFQ_DROP_GSO,     /* it could not be split */
	TC_PWFQ_DROP_AQM,     /* CoDel */
	__TC_PWFQ_DROP_MAX
};

#define TC_PWFQ_DROP_SLOTS 12 /* leaves room for new causes; unused slots are zero */

/*
 * The class has a child qdisc, whose limits replace those of pwfq. The wait_* fields and the
 * wait histogram stand still; the mean wait follows from qlen_ns by Little's law.
 */
#define TC_PWFQ_CLASS_F_CHILD 0x1

/*
 * TCA_STATS_APP of a class, and PWFQ_A_CLASS_STATS. All of it is read at one instant, at which
 * arrivals = departures + the sum of drops + qlen. Counters start at zero with the class.
 *
 * A packet is what the qdisc queues: a segment, or under no-split-gso a whole GSO packet.
 * Bytes are as the kernel counts them, link header included; wire bytes add overhead, mpu and
 * framing. Wait runs from enqueue to dequeue, over packets that were sent.
 */
struct tc_pwfq_class_stats {
	__u64 time_ns;	  /* when this was read */
	__u64 created_ns; /* when the counters were zero; differs if the class was made anew */
	__u64 arrivals;	  /* dropped ones too */
	__u64 arrival_bytes;
	__u64 arrival_wire_bytes;
	__u64 departures;
	__u64 departure_bytes;
	__u64 departure_wire_bytes;
	__u64 drops[TC_PWFQ_DROP_SLOTS];
	struct tc_pwfq_sum wait_ns;	/* sum of waits */
	struct tc_pwfq_sum wait_sq_ns2; /* sum of their squares */
	struct tc_pwfq_sum qlen_ns;	/* qlen integrated over time, up to time_ns */
	__u64 wait_count; /* packets in the sums and the histogram: departures not from a child */
	__u64 wait_max_ns;
	__u64 wait_p50_ns; /* middle of the histogram's bucket; 0 while wait_count is 0 */
	__u64 wait_p99_ns;
	__u64 backlog_bytes; /* waiting now */
	__u32 qlen;	     /* waiting now */
	__u32 flags;	     /* TC_PWFQ_CLASS_F_* */
	/* Release 1.0.0 ends here. */
	__u64 marks;	       /* departures that CoDel marked CE in place of a drop */
	__u64 threshold_marks; /* other departures, marked for passing ce_threshold */
	__u64 collisions;      /* arrivals that had to share another flow's queue */
	__u32 active_flows;    /* flow queues that hold a packet now; 0 without flow queues */
	__u32 table_bytes;     /* the memory of the flow queues themselves */
};

/*
 * Histograms are log-linear: values below 2^(bits + 1) have a bucket each, and every octave
 * above has 2^bits. Bucket i holds floor(i) <= value < floor(i + 1). The last bucket also holds
 * everything larger.
 *
 * Waits are counted in units of 64 ns, up to 68 s; the middle of a bucket is within 3.2% of
 * any wait in it from 1 us up. Sizes are those of arrivals, in bytes, up to 64 KiB.
 */
#define TC_PWFQ_WAIT_UNIT_SHIFT 6
#define TC_PWFQ_WAIT_BITS 4
#define TC_PWFQ_WAIT_BUCKETS 432
#define TC_PWFQ_SIZE_BITS 5
#define TC_PWFQ_SIZE_BUCKETS 384

static inline __u32 tc_pwfq_bucket(__u32 value, __u32 bits)
{
	__u32 shift = (31 ^ (__u32)__builtin_clz(value | 1U << bits)) - bits;

	return (shift << bits) + (value >> shift);
}

static inline __u64 tc_pwfq_bucket_floor(__u32 bucket, __u32 bits)
{
	__u32 shift = bucket >> bits ? (bucket >> bits) - 1 : 0;

	return (__u64)(bucket - (shift << bits)) << shift;
}

/* The least wait in a bucket. TC_PWFQ_WAIT_BUCKETS gives the end of the range. */
static inline __u64 tc_pwfq_wait_floor_ns(__u32 bucket)
{
	return tc_pwfq_bucket_floor(bucket, TC_PWFQ_WAIT_BITS) << TC_PWFQ_WAIT_UNIT_SHIFT;
}

static inline __u32 tc_pwfq_wait_bucket(__u64 wait_ns)
{
	if (wait_ns >= tc_pwfq_wait_floor_ns(TC_PWFQ_WAIT_BUCKETS))
		return TC_PWFQ_WAIT_BUCKETS - 1;
	return tc_pwfq_bucket((__u32)(wait_ns >> TC_PWFQ_WAIT_UNIT_SHIFT), TC_PWFQ_WAIT_BITS);
}

/* The least size in a bucket. TC_PWFQ_SIZE_BUCKETS gives the end of the range. */
static inline __u32 tc_pwfq_size_floor(__u32 bucket)
{
	return (__u32)tc_pwfq_bucket_floor(bucket, TC_PWFQ_SIZE_BITS);
}

static inline __u32 tc_pwfq_size_bucket(__u32 bytes)
{
	if (bytes >= tc_pwfq_size_floor(TC_PWFQ_SIZE_BUCKETS))
		return TC_PWFQ_SIZE_BUCKETS - 1;
	return tc_pwfq_bucket(bytes, TC_PWFQ_SIZE_BITS);
}

/*
 * Generic netlink. The family has no header of its own, and its id changes when the module is
 * reloaded. Every request names a qdisc of the socket's network namespace by PWFQ_A_INSTANCE,
 * and fails with ENOENT if there is none. Receive into at least PWFQ_GENL_BUFFER_SIZE bytes.
 */
#define PWFQ_GENL_NAME "pwfq"
#define PWFQ_GENL_VERSION 1
#define PWFQ_GENL_BUFFER_SIZE 32768

#define PWFQ_RING_MIN_SIZE 64 /* records */
#define PWFQ_RING_DEFAULT_SIZE 65536
#define PWFQ_RING_MAX_SIZE 1048576

enum {
	PWFQ_CMD_UNSPEC,
	/*
	 * Dump, unprivileged. One message for each class, each read at one instant: GENERATION,
	 * CLASS, CLASS_OPTIONS, CLASS_STATS, WAIT_HIST, SIZE_HIST. If GENERATION is not that of
	 * the options read over rtnetlink, the qdisc changed in between: read both again.
	 */
	PWFQ_CMD_GET_CLASSES,
	/*
	 * Do, CAP_NET_ADMIN; takes RING_SIZE and RING_WANT_TAGS. Records arrivals from now until
	 * this socket closes the ring or is itself closed. Readers of one qdisc share the ring that
	 * the first one made, and each sees every record. EEXIST if this socket has it open.
	 */
	PWFQ_CMD_RING_OPEN,
	/*
	 * Dump, CAP_NET_ADMIN. The arrivals since this socket's last read, in one or more
	 * messages of TIME, RING_SIZE, RING_LOST and RING_RECORDS. One dump is always one
	 * unbroken run: if more arrived than the ring holds, it is the latest of them, and
	 * RING_LOST of the first message counts the rest. With RING_LOST 0 it continues the run
	 * before it. A reader that wanted tags has RING_TAGS in each message as well. EBADF if
	 * this socket has not opened the ring.
	 */
	PWFQ_CMD_RING_READ,
	PWFQ_CMD_RING_CLOSE, /* do, CAP_NET_ADMIN */
	__PWFQ_CMD_MAX
};

enum {
	PWFQ_A_UNSPEC,
	PWFQ_A_PAD,
	PWFQ_A_INSTANCE,       /* u64, tc_pwfq_qdisc_stats.instance */
	PWFQ_A_GENERATION,     /* u64, as tc_pwfq_qdisc_stats.generation */
	PWFQ_A_CLASS,	       /* u32, from 1 */
	PWFQ_A_CLASS_OPTIONS,  /* nest of TCA_PWFQ_CLASS_* */
	PWFQ_A_CLASS_STATS,    /* struct tc_pwfq_class_stats */
	PWFQ_A_WAIT_HIST,      /* u64[TC_PWFQ_WAIT_BUCKETS] */
	PWFQ_A_SIZE_HIST,      /* u64[TC_PWFQ_SIZE_BUCKETS] */
	PWFQ_A_TIME,	       /* u64, when the ring was read */
	PWFQ_A_RING_SIZE,      /* u32, records; rounded up to a power of two */
	PWFQ_A_RING_LOST,      /* u64, arrivals missed just before this message's first record */
	PWFQ_A_RING_RECORDS,   /* struct tc_pwfq_arrival[], oldest first; may be empty */
	PWFQ_A_RING_WANT_TAGS, /* flag */
	PWFQ_A_RING_TAGS, /* struct tc_pwfq_flow_tag[], one for each of the message's records */
	__PWFQ_A_MAX
};

#define PWFQ_A_MAX (__PWFQ_A_MAX - 1)

/* One arrival at a class, whether or not it was then dropped. This struct never grows. */
struct tc_pwfq_arrival {
	__u64 time_ns;
	__u32 bytes;	/* without overhead, mpu and framing */
	__u32 class_id; /* from 1 */
};

/*
 * What tells an arrival's flow from the others, in any class. Flows and hosts are numbered by a
 * hash whose key is the instance's secret. All is 0 for a packet that is not IP. This struct never
 * grows.
 */
struct tc_pwfq_flow_tag {
	__u32 flow;	   /* of one direction of a connection; never 0 for IP */
	__u32 sequence;	   /* TCP's, plus a secret constant for each flow */
	__u16 source_host; /* never 0 for IP; under `nat`, the host behind it */
	__u16 destination_host;
	__u8 protocol;	   /* IP's */
	__u8 tos;	   /* the DSCP and ECN bits, as they arrived */
	__u8 tcp_flags;	   /* FIN is 0x01, and CWR 0x80 */
	__u8 header_bytes; /* of the record's bytes, those before TCP's or UDP's payload; else 0 */
};

#endif /* _UAPI_PKT_SCHED_PWFQ_H */
