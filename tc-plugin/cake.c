// SPDX-License-Identifier: GPL-2.0-or-later
/* The figures are those of tc-cake(8). */
#include "cake.h"

#include <stddef.h>
#include <string.h>

#include "uapi/pkt_sched_pwfq.h"

#define COUNT_OF(array) (sizeof(array) / sizeof(*(array)))

static const struct link_preset presets[] = {
	{ "conservative", 48, TC_PWFQ_FRAMING_ATM, PRESET_KEEPS },
	{ "ipoa-vcmux", 8, TC_PWFQ_FRAMING_ATM, PRESET_KEEPS },
	{ "ipoa-llcsnap", 16, TC_PWFQ_FRAMING_ATM, PRESET_KEEPS },
	{ "bridged-vcmux", 24, TC_PWFQ_FRAMING_ATM, PRESET_KEEPS },
	{ "bridged-llcsnap", 32, TC_PWFQ_FRAMING_ATM, PRESET_KEEPS },
	{ "pppoa-vcmux", 10, TC_PWFQ_FRAMING_ATM, PRESET_KEEPS },
	{ "pppoa-llc", 14, TC_PWFQ_FRAMING_ATM, PRESET_KEEPS },
	{ "pppoe-vcmux", 32, TC_PWFQ_FRAMING_ATM, PRESET_KEEPS },
	{ "pppoe-llcsnap", 40, TC_PWFQ_FRAMING_ATM, PRESET_KEEPS },
	{ "pppoe-ptm", 30, TC_PWFQ_FRAMING_PTM, PRESET_KEEPS },
	{ "bridged-ptm", 22, TC_PWFQ_FRAMING_PTM, PRESET_KEEPS },
	{ "docsis", 18, TC_PWFQ_FRAMING_NONE, 64 },
	{ "ethernet", 38, PRESET_KEEPS, 84 },
	{ "ether-vlan", 4, PRESET_KEEPS, PRESET_KEEPS },
};

#define FOUR_CLASSES "leave it out and write \"sqm\", which has four classes chosen by DSCP"
#define OWN_CLASSES "write \"sqm\" and lists such as \"prio 0 1 1 weights 1 3 1 dscp ef:1 af41:2\""
#define BY_HOST "write \"sqm dual-srchost\" on an upload, and \"sqm dual-dsthost\" on a download"
#define NO_ACK_FILTER "leave it out and write \"sqm\"; pwfq has no ACK filter"

static const struct {
	const char *word, *advice;
} advice[] = {
	{ "diffserv", FOUR_CLASSES },
	{ "diffserv3", FOUR_CLASSES },
	{ "diffserv4", FOUR_CLASSES },
	{ "diffserv8", OWN_CLASSES },
	{ "precedence", OWN_CLASSES },
	{ "triple-isolate", BY_HOST },
	{ "hosts", BY_HOST },
	{ "srchost", "write \"sqm dual-srchost\"" },
	{ "dsthost", "write \"sqm dual-dsthost\"" },
	{ "ack-filter", NO_ACK_FILTER },
	{ "ack-filter-aggressive", NO_ACK_FILTER },
	{ "autorate-ingress",
	  "write \"rate RATE sqm ingress\", and have an autorate tool change the rate" },
	{ "fwmark",
	  "add \"tc filter add dev DEV parent 1: handle MARK/MASK fw classid 1:N\" for each class" },
};

const struct link_preset *find_link_preset(const char *word)
{
	size_t i;

	for (i = 0; i < COUNT_OF(presets); i++)
		if (!strcmp(word, presets[i].keyword))
			return &presets[i];
	return NULL;
}

const char *find_cake_advice(const char *word)
{
	size_t i;

	for (i = 0; i < COUNT_OF(advice); i++)
		if (!strcmp(word, advice[i].word))
			return advice[i].advice;
	return NULL;
}

/* Past Ethernet's header, no link without cells or blocks adds as much as cake's "ethernet". */
bool looks_like_cake_overhead(long overhead, long framing, long mpu)
{
	const struct link_preset *docsis = find_link_preset("docsis");

	if (framing != TC_PWFQ_FRAMING_NONE)
		return overhead > 0;
	return overhead >= find_link_preset("ethernet")->overhead ||
	       (overhead >= docsis->overhead && mpu == docsis->mpu);
}
