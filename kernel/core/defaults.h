/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What pwfq does when told nothing: four classes after 3GPP, and limits that follow the rate. */
#ifndef PWFQ_CORE_DEFAULTS_H
#define PWFQ_CORE_DEFAULTS_H

#include "sched.h"

enum pwfq_preset_class {
	PWFQ_CONVERSATIONAL,
	PWFQ_STREAMING,
	PWFQ_INTERACTIVE, /* also every code point that has no other class */
	PWFQ_BACKGROUND,
	PWFQ_PRESET_CLASSES
};

#define PWFQ_DEFAULT_MEMLIMIT (64U << 20)

/* The first class is strict, and the others share what it leaves. */
static inline struct pwfq_sched_params pwfq_preset_params(enum pwfq_preset_class id)
{
	static const struct pwfq_sched_params params[PWFQ_PRESET_CLASSES] = {
		[PWFQ_CONVERSATIONAL] = { .prio = 0, .weight = 1 },
		[PWFQ_STREAMING] = { .prio = 1, .weight = 6 },
		[PWFQ_INTERACTIVE] = { .prio = 1, .weight = 3 },
		[PWFQ_BACKGROUND] = { .prio = 1, .weight = 1 },
	};

	return params[id];
}

/* The class of a code point, by the service classes of RFC 4594, RFC 5865 and RFC 8622. */
static inline enum pwfq_preset_class pwfq_preset_dscp_class(uint32_t dscp)
{
	switch (dscp) {
	case 40: /* CS5, signalling */
	case 44: /* VOICE-ADMIT */
	case 46: /* EF, telephony */
	case 48: /* CS6, network control */
	case 56: /* CS7 */
		return PWFQ_CONVERSATIONAL;
	case 24: /* CS3, broadcast video */
	case 26: /* AF31 to AF33, multimedia streaming */
	case 28:
	case 30:
	case 32: /* CS4, real-time interactive */
	case 34: /* AF41 to AF43, multimedia conferencing */
	case 36:
	case 38:
		return PWFQ_STREAMING;
	case 1:	 /* LE, lower effort */
	case 8:	 /* CS1, low-priority data */
	case 10: /* AF11 to AF13, high-throughput data */
	case 12:
	case 14:
		return PWFQ_BACKGROUND;
	default:
		return PWFQ_INTERACTIVE;
	}
}

/*
 * A class's packet limit: 100 ms of 1500-byte packets at the link's rate, from 32 to 10,000.
 * An unshaped link (rate 0) gets Linux's usual 1000.
 */
static inline uint32_t pwfq_default_limit(uint64_t rate_bps)
{
	uint64_t packets = pwfq_div64(rate_bps, 10ULL * 8 * 1500);

	if (!rate_bps)
		return 1000;
	if (packets < 32)
		return 32;
	return packets < 10000 ? (uint32_t)packets : 10000;
}

#endif /* PWFQ_CORE_DEFAULTS_H */
