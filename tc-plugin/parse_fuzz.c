// SPDX-License-Identifier: GPL-2.0-or-later
/* Any words, as each kind of tc line: refused with a reason, or within what the kernel takes. */
#include "parse.h"

#include <stdlib.h>
#include <string.h>

#define MAX_WORDS 512

struct range {
	int64_t least, most;
};

#define QUEUEING_RANGES                                                                            \
	[QUEUEING(SQM)] = { 0, TC_PWFQ_ON },                                                       \
	[QUEUEING(ISOLATION)] = { 0, TC_PWFQ_ISOLATE_DESTINATIONS },                               \
	[QUEUEING(NAT)] = { 0, TC_PWFQ_ON }, [QUEUEING(QUANTUM)] = { 0, TC_PWFQ_MAX_QUANTUM },     \
	[QUEUEING(CODEL)] = { 0, TC_PWFQ_ON }, [QUEUEING(TARGET_US)] = { 0, TC_PWFQ_MAX_TIME_US }, \
	[QUEUEING(INTERVAL_US)] = { 0, TC_PWFQ_MAX_TIME_US }, [QUEUEING(ECN)] = { 0, TC_PWFQ_ON }, \
	[QUEUEING(CE_THRESHOLD_US)] = { 0, TC_PWFQ_NO_CE_THRESHOLD },                              \
	[QUEUEING(CE_SELECTOR)] = { 0, TC_PWFQ_CE_SELECTOR(0xff, 0xff) },                          \
	[QUEUEING(SHARE)] = { 0, TC_PWFQ_WHOLE_SHARE }, [QUEUEING(WASH)] = { 0, TC_PWFQ_ON }

/* An attribute that is not listed may not be set to anything but 0. */
static const struct range qdisc_ranges[SETTING_COUNT] = {
	QUEUEING_RANGES,
	[TCA_PWFQ_IP_OVERHEAD] = { TC_PWFQ_MIN_OVERHEAD, TC_PWFQ_MAX_OVERHEAD },
	[TCA_PWFQ_INGRESS] = { 0, 1 },
	[TCA_PWFQ_RATE64] = { 0, TC_PWFQ_MAX_RATE },
	[TCA_PWFQ_OVERHEAD] = { TC_PWFQ_MIN_OVERHEAD, TC_PWFQ_MAX_OVERHEAD },
	[TCA_PWFQ_MPU] = { 0, TC_PWFQ_MAX_MPU },
	[TCA_PWFQ_FRAMING] = { 0, TC_PWFQ_FRAMING_PTM },
	[TCA_PWFQ_LIMIT] = { 0, TC_PWFQ_MAX_LIMIT },
	[TCA_PWFQ_OVERFLOW] = { 0, TC_PWFQ_OVERFLOW_LONGEST },
	[TCA_PWFQ_MEMLIMIT] = { TC_PWFQ_MIN_MEMLIMIT, TC_PWFQ_MAX_BYTES },
	[TCA_PWFQ_DEFAULT] = { 1, TC_PWFQ_MAX_CLASSES },
	[TCA_PWFQ_DSCP_MAP] = { 0, TC_PWFQ_DSCP_KEEP },
	[TCA_PWFQ_SPLIT_GSO] = { 0, 1 },
	[TCA_PWFQ_PRIOS] = { 0, TC_PWFQ_MAX_PRIO },
	[TCA_PWFQ_WEIGHTS] = { 1, TC_PWFQ_MAX_WEIGHT },
	[TCA_PWFQ_LIMITS] = { 0, TC_PWFQ_MAX_LIMIT },
	[TCA_PWFQ_BLIMITS] = { 0, TC_PWFQ_MAX_BYTES },
};

static const struct range class_ranges[SETTING_COUNT] = {
	QUEUEING_RANGES,
	[TCA_PWFQ_CLASS_CEIL64] = { 0, TC_PWFQ_MAX_RATE },
	[TCA_PWFQ_CLASS_CEIL_SHARE] = { TC_PWFQ_MIN_SHARE, TC_PWFQ_WHOLE_SHARE },
	[TCA_PWFQ_CLASS_PRIO] = { 0, TC_PWFQ_MAX_PRIO },
	[TCA_PWFQ_CLASS_WEIGHT] = { 1, TC_PWFQ_MAX_WEIGHT },
	[TCA_PWFQ_CLASS_LIMIT] = { 0, TC_PWFQ_MAX_LIMIT },
	[TCA_PWFQ_CLASS_BLIMIT] = { 0, TC_PWFQ_MAX_BYTES },
};

static void check(bool accepted, const struct request *request, const struct range *ranges)
{
	int type, i;

	if (accepted == (request->help || request->error[0]))
		abort();
	for (type = 0; accepted && type < SETTING_COUNT; type++) {
		const struct setting *setting = &request->settings[type];

		if (!setting->keyword != !setting->count || setting->count > TC_PWFQ_MAX_CLASSES)
			abort();
		for (i = 0; i < setting->count; i++)
			if (setting->values[i] < ranges[type].least ||
			    setting->values[i] > ranges[type].most)
				abort();
	}
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	char *line = strndup((const char *)data, size), *rest = line, *argv[MAX_WORDS];
	struct request request;
	int argc = 0;

	/* Each word has its own allocation, so that reading past one is caught. Some are empty. */
	while (rest && argc < MAX_WORDS)
		argv[argc++] = strdup(strsep(&rest, " "));

	check(parse_qdisc(&request, argc, argv, true), &request, qdisc_ranges);
	check(parse_qdisc(&request, argc, argv, false), &request, qdisc_ranges);
	check(parse_class(&request, argc, argv), &request, class_ranges);

	while (argc)
		free(argv[--argc]);
	free(line);
	return 0;
}
