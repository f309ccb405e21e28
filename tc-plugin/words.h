/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Single words of a tc line, read and written. Whatever is written reads back exactly. */
#ifndef PWFQ_WORDS_H
#define PWFQ_WORDS_H

#include <stdbool.h>
#include <stdint.h>

/* Returned by value, so that several can be arguments of one printf(). */
struct word {
	char text[32];
};

/* Each is false unless all of @text is such a word. None accepts a value over 2^53. */
bool read_integer(const char *text, int64_t *value);	  /* decimal, or hexadecimal after 0x */
bool read_rate(const char *text, int64_t *bytes_per_s);	  /* in tc's units; bare, bit/s */
bool read_size(const char *text, int64_t *bytes);	  /* in tc's units; bare, bytes */
bool read_time(const char *text, int64_t *us);		  /* in tc's units; bare, microseconds */
bool read_percent(const char *text, int64_t *millionths); /* with its sign, as in 12.5% */
bool read_dscp(const char *text, int64_t *dscp);	  /* a name in any case, or 0 to 63 */

struct word rate_word(uint64_t bytes_per_s);
struct word size_word(uint64_t bytes);
struct word exact_time_word(uint64_t us);
struct word percent_word(uint64_t millionths);
struct word dscp_word(unsigned int dscp);
struct word time_word(double ns); /* rounded to three digits, and only for statistics */

#endif /* PWFQ_WORDS_H */
