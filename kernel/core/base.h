/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The scheduler core is plain integer C that the module and the simulator both compile. It
 * owns no packets, reads no clock and allocates nothing. Classes are indexed from 0.
 *
 * This header holds its bounds, and the two operations that a 32-bit kernel cannot leave to
 * the compiler because it does not link libgcc.
 */
#ifndef PWFQ_CORE_BASE_H
#define PWFQ_CORE_BASE_H

#ifdef __KERNEL__
#include <linux/bitops.h>
#include <linux/math64.h>
#include <linux/types.h>

#define pwfq_div64(dividend, divisor) div64_u64(dividend, divisor)
#define pwfq_lowest_bit(mask) ((unsigned int)__ffs64(mask))
#else
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define pwfq_div64(dividend, divisor) ((uint64_t)(dividend) / (uint64_t)(divisor))
#define pwfq_lowest_bit(mask) ((unsigned int)__builtin_ctzll(mask))

/* The packet path is a handful of short steps, and a call costs as much as one. glibc has this. */
#ifndef __always_inline
#define __always_inline inline
#endif
#endif

#define pwfq_rare(condition) __builtin_expect(!!(condition), 0)

#define PWFQ_CORE_CLASS_BITS 6
#define PWFQ_CORE_MAX_CLASSES (1U << PWFQ_CORE_CLASS_BITS)
#define PWFQ_CORE_MAX_WEIGHT 65535U

/* The longest packet that is charged in full, in bytes: eight times the largest GSO packet. */
#define PWFQ_CORE_MAX_LEN (1U << 22)

/* A full Ethernet frame: the unit of every default that is so many packets' worth. */
#define PWFQ_CORE_FRAME_BYTES 1514U

/* Shares of the link are in millionths. */
#define PWFQ_CORE_WHOLE_SHARE 1000000U

static __always_inline uint64_t pwfq_min64(uint64_t a, uint64_t b)
{
	return a < b ? a : b;
}

static __always_inline uint64_t pwfq_max64(uint64_t a, uint64_t b)
{
	return a > b ? a : b;
}

#endif /* PWFQ_CORE_BASE_H */
