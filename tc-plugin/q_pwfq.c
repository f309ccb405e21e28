// SPDX-License-Identifier: GPL-2.0-or-later
/* The tc plugin of the pwfq qdisc: what tc calls, and a parsed line as netlink attributes. */
#include "parse.h"
#include "print.h"

#define QUEUEING_USAGE                                                            \
	"                [ sqm | nosqm ] [ share PERCENT ] [ wash | nowash ]\n"   \
	"                [ flowblind | flows | dual-srchost | dual-dsthost ]\n"   \
	"                [ nat | nonat ] [ quantum BYTES ]\n"                     \
	"                [ codel | nocodel ] [ target TIME ] [ interval TIME ]\n" \
	"                [ ecn | noecn ] [ ce_threshold TIME ]\n"                 \
	"                [ ce_threshold_selector VALUE/MASK ]\n"

static const char qdisc_usage[] =
	"Usage: ... pwfq [ rate RATE | unlimited ] [ ingress | egress ]\n"
	"                [ overhead BYTES | ip-overhead BYTES | docsis | ethernet | .. ]\n"
	"                [ mpu BYTES ] [ atm | ptm | noatm ]\n" QUEUEING_USAGE
	"                [ prio P1 P2 .. ] [ weights W1 W2 .. ]\n"
	"                [ limits PACKETS1 PACKETS2 .. ] [ blimits BYTES1 BYTES2 .. ]\n"
	"                [ limit PACKETS ] [ overflow tail | longest ] [ memlimit BYTES ]\n"
	"                [ default CLASS ] [ dscp CODEPOINT:CLASS .. ]\n"
	"                [ split-gso | no-split-gso ]\n"
	"sqm gives every class flow queues and CoDel, and lets none starve the others.\n"
	"The lists have a value for each of up to 64 classes. Lower prio (0 to 255) is\n"
	"served first, and classes of equal prio share by weight (1 to 65535). With no\n"
	"list there are four classes, chosen by DSCP. cake's bandwidth, rtt, besteffort\n"
	"and link presets work too. See tc-pwfq(8).\n"
	"Example: ... pwfq rate 20mbit sqm\n";

static const char class_usage[] =
	"Usage: ... pwfq [ prio P ] [ weight W ] [ limit PACKETS | auto ]\n"
	"                [ blimit BYTES | none ] [ ceil RATE | PERCENT | none ]\n" QUEUEING_USAGE
	"                [ inherit ]\n"
	"Changes a class. The qdisc's lists set how many there are. See tc-pwfq(8).\n";

/* The size of each attribute, or of an entry of it. */
static const uint8_t qdisc_sizes[TCA_PWFQ_MAX + 1] = {
	[TCA_PWFQ_RATE64] = 8,	  [TCA_PWFQ_OVERHEAD] = 4, [TCA_PWFQ_MPU] = 4,
	[TCA_PWFQ_FRAMING] = 1,	  [TCA_PWFQ_LIMIT] = 4,	   [TCA_PWFQ_OVERFLOW] = 1,
	[TCA_PWFQ_MEMLIMIT] = 4,  [TCA_PWFQ_DEFAULT] = 4,  [TCA_PWFQ_DSCP_MAP] = 1,
	[TCA_PWFQ_SPLIT_GSO] = 1, [TCA_PWFQ_PRIOS] = 1,	   [TCA_PWFQ_WEIGHTS] = 2,
	[TCA_PWFQ_LIMITS] = 4,	  [TCA_PWFQ_BLIMITS] = 4,  [TCA_PWFQ_IP_OVERHEAD] = 4,
	[TCA_PWFQ_INGRESS] = 1,
};

static const uint8_t class_sizes[TCA_PWFQ_MAX + 1] = {
	[TCA_PWFQ_CLASS_PRIO] = 4,   [TCA_PWFQ_CLASS_WEIGHT] = 4, [TCA_PWFQ_CLASS_LIMIT] = 4,
	[TCA_PWFQ_CLASS_BLIMIT] = 4, [TCA_PWFQ_CLASS_CEIL64] = 8, [TCA_PWFQ_CLASS_CEIL_SHARE] = 4,
};

/* tc has one callback for both kinds of statistics, and calls it after that of the options. */
static bool showing_class;

static int put_setting(struct nlmsghdr *n, int type, const struct setting *setting, int size)
{
	union {
		uint8_t u8[TC_PWFQ_MAX_CLASSES];
		uint16_t u16[TC_PWFQ_MAX_CLASSES];
		uint32_t u32[TC_PWFQ_MAX_CLASSES];
		uint64_t u64[TC_PWFQ_MAX_CLASSES];
	} payload;
	int i;

	for (i = 0; i < setting->count; i++) {
		if (size == sizeof(uint8_t))
			payload.u8[i] = (uint8_t)setting->values[i];
		else if (size == sizeof(uint16_t))
			payload.u16[i] = (uint16_t)setting->values[i];
		else if (size == sizeof(uint32_t))
			payload.u32[i] = (uint32_t)setting->values[i];
		else
			payload.u64[i] = (uint64_t)setting->values[i];
	}
	return addattr_l(n, TC_REQUEST_SIZE, type, &payload, setting->count * size);
}

/* With nothing to say there is no nest, which the module of release 1.0.0 would refuse. */
static int put_queueing(struct nlmsghdr *n, const struct request *request, int nest_type)
{
	struct rtattr *nest = NULL;
	int type;

	for (type = QUEUEING(SQM); type < SETTING_COUNT; type++) {
		if (!request->settings[type].keyword)
			continue;
		if (!nest)
			nest = addattr_nest(n, TC_REQUEST_SIZE, nest_type | NLA_F_NESTED);
		if (put_setting(n, type - QUEUEING(UNSPEC), &request->settings[type],
				sizeof(uint32_t)))
			return -1;
	}
	if (nest)
		addattr_nest_end(n, nest);
	return 0;
}

static int put_request(struct nlmsghdr *n, const struct request *request, const uint8_t *sizes,
		       int queueing_type)
{
	struct rtattr *nest = addattr_nest(n, TC_REQUEST_SIZE, TCA_OPTIONS | NLA_F_NESTED);
	int type;

	for (type = 0; type <= TCA_PWFQ_MAX; type++)
		if (request->settings[type].keyword &&
		    put_setting(n, type, &request->settings[type], sizes[type]))
			return -1;
	if (put_queueing(n, request, queueing_type))
		return -1;
	addattr_nest_end(n, nest);
	return 0;
}

static int explain(const struct request *request, const char *usage)
{
	if (request->help)
		fputs(usage, stderr);
	else
		fprintf(stderr, "pwfq: %s\n", request->error);
	return -1;
}

/* Turns a percentage of the device's speed into a rate, or says why not. */
static bool resolve_percent(struct request *request, const char *dev)
{
	__u64 rate;

	if (get_percent_rate64(&rate, request->rate_percent, dev) || rate < TC_PWFQ_MIN_RATE ||
	    rate > TC_PWFQ_MAX_RATE) {
		snprintf(request->error, sizeof(request->error),
			 "\"rate\" needs " RATE_RANGE ", which \"%.40s\" of this device is not",
			 request->rate_percent);
		return false;
	}
	request->settings[TCA_PWFQ_RATE64].values[0] = (int64_t)rate;
	return true;
}

static int pwfq_parse_qopt(const struct qdisc_util *qu, int argc, char **argv, struct nlmsghdr *n,
			   const char *dev)
{
	/* The kernel takes "replace" for "change"; the line is meant to be the whole of it. */
	bool fresh = n->nlmsg_flags & NLM_F_CREATE;
	const char *const *warning;
	struct request request;

	(void)qu;
	if (!parse_qdisc(&request, argc, argv, fresh) ||
	    (request.rate_percent && !resolve_percent(&request, dev)))
		return explain(&request, qdisc_usage);
	for (warning = request.warnings; *warning; warning++)
		fprintf(stderr, "Warning: pwfq: %s.\n", *warning);
	if (fresh)
		request.settings[TCA_PWFQ_RESET].keyword = "replace";
	return put_request(n, &request, qdisc_sizes, TCA_PWFQ_QUEUEING);
}

static int pwfq_parse_copt(const struct qdisc_util *qu, int argc, char **argv, struct nlmsghdr *n,
			   const char *dev)
{
	struct request request;

	(void)qu;
	(void)dev;
	if (!parse_class(&request, argc, argv))
		return explain(&request, class_usage);
	return put_request(n, &request, class_sizes, TCA_PWFQ_CLASS_QUEUEING);
}

static int pwfq_print_qopt(const struct qdisc_util *qu, FILE *f, struct rtattr *opt)
{
	(void)qu;
	(void)f;
	showing_class = false;
	if (opt)
		show_qdisc_options(opt);
	return 0;
}

static int pwfq_print_copt(const struct qdisc_util *qu, FILE *f, struct rtattr *opt)
{
	(void)qu;
	(void)f;
	showing_class = true;
	if (opt)
		show_class_options(opt);
	return 0;
}

static int pwfq_print_xstats(const struct qdisc_util *qu, FILE *f, struct rtattr *xstats)
{
	(void)qu;
	(void)f;
	if (showing_class)
		show_class_stats(xstats);
	else
		show_qdisc_stats(xstats);
	return 0;
}

__attribute__((visibility("default"))) struct qdisc_util pwfq_qdisc_util = {
	.id = "pwfq",
	.parse_qopt = pwfq_parse_qopt,
	.print_qopt = pwfq_print_qopt,
	.print_xstats = pwfq_print_xstats,
	.parse_copt = pwfq_parse_copt,
	.print_copt = pwfq_print_copt,
};
