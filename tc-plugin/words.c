// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The units are those of tc(8). Its own readers let "-1" and "nan" through, and its writers
 * round 2994744bit to 2994Kbit, which would not give the same qdisc when typed back in.
 */
#include "words.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define MAX_VALUE (1LL << 53)
#define DSCP_COUNT 64

struct unit {
	const char *name;
	uint64_t bits;
};

/* The first WRITTEN_UNITS of each table, largest first, are those used in output. */
#define WRITTEN_UNITS 4

static const struct unit rate_units[] = {
	{ "Gbit", 1000000000 },
	{ "Mbit", 1000000 },
	{ "Kbit", 1000 },
	{ "bit", 1 },
	{ "", 1 },
	{ "Tbit", 1000000000000 },
	{ "Kibit", 1ULL << 10 },
	{ "Mibit", 1ULL << 20 },
	{ "Gibit", 1ULL << 30 },
	{ "Tibit", 1ULL << 40 },
	{ "Bps", 8 },
	{ "KBps", 8000 },
	{ "MBps", 8000000 },
	{ "GBps", 8000000000 },
	{ "TBps", 8000000000000 },
	{ "KiBps", 8ULL << 10 },
	{ "MiBps", 8ULL << 20 },
	{ "GiBps", 8ULL << 30 },
	{ "TiBps", 8ULL << 40 },
	{ NULL, 0 },
};

static const struct unit size_units[] = {
	{ "Gb", 8ULL << 30 },	{ "Mb", 8ULL << 20 },	{ "Kb", 8ULL << 10 },	{ "b", 8 },
	{ "g", 8ULL << 30 },	{ "m", 8ULL << 20 },	{ "k", 8ULL << 10 },	{ "", 8 },
	{ "gbit", 1ULL << 30 }, { "mbit", 1ULL << 20 }, { "kbit", 1ULL << 10 }, { NULL, 0 },
};

/* Times and percentages take the same path: a microsecond, or a millionth, counts as a byte. */
static const struct unit time_units[] = {
	{ "s", 8000000 },   { "ms", 8000 },	 { "us", 8 },	   { "", 8 },
	{ "sec", 8000000 }, { "secs", 8000000 }, { "msec", 8000 }, { "msecs", 8000 },
	{ "usec", 8 },	    { "usecs", 8 },	 { NULL, 0 },
};

static const struct unit percent_units[] = { { "%", 80000 }, { NULL, 0 } };

static const char *const dscp_names[DSCP_COUNT] = {
	[0] = "cs0",   [1] = "le",    [8] = "cs1",   [10] = "af11", [12] = "af12", [14] = "af13",
	[16] = "cs2",  [18] = "af21", [20] = "af22", [22] = "af23", [24] = "cs3",  [26] = "af31",
	[28] = "af32", [30] = "af33", [32] = "cs4",  [34] = "af41", [36] = "af42", [38] = "af43",
	[40] = "cs5",  [44] = "va",   [46] = "ef",   [48] = "cs6",  [56] = "cs7",
};

static const struct {
	const char *name;
	int dscp;
} dscp_aliases[] = { { "be", 0 }, { "df", 0 }, { "default", 0 }, { "voice-admit", 44 } };

bool read_integer(const char *text, int64_t *value)
{
	char *end;

	if (!isdigit((unsigned char)text[text[0] == '-']))
		return false;
	*value = strtoll(text, &end, strncasecmp(text, "0x", 2) ? 10 : 16);
	return !*end && *value >= -MAX_VALUE && *value <= MAX_VALUE;
}

/* Reads a number and one of @units, to the nearest bit and then down to whole bytes. */
static bool read_scaled(const char *text, const struct unit *units, int64_t *bytes)
{
	double number;
	char *end;

	/* strtod() would take the b of 0x10b for a digit. */
	if (!isdigit((unsigned char)text[text[0] == '.']) || !strncasecmp(text, "0x", 2))
		return false;
	number = strtod(text, &end);
	for (; units->name; units++) {
		double bits = number * (double)units->bits + 0.5;

		if (!strcasecmp(end, units->name) && bits <= MAX_VALUE) {
			*bytes = (int64_t)bits / 8;
			return *bytes || number == 0;
		}
	}
	return false;
}

bool read_rate(const char *text, int64_t *bytes_per_s)
{
	return read_scaled(text, rate_units, bytes_per_s);
}

bool read_size(const char *text, int64_t *bytes)
{
	return read_scaled(text, size_units, bytes);
}

bool read_time(const char *text, int64_t *us)
{
	return read_scaled(text, time_units, us);
}

bool read_percent(const char *text, int64_t *millionths)
{
	return read_scaled(text, percent_units, millionths);
}

bool read_dscp(const char *text, int64_t *dscp)
{
	size_t i;

	for (i = 0; i < DSCP_COUNT; i++) {
		*dscp = (int64_t)i;
		if (dscp_names[i] && !strcasecmp(text, dscp_names[i]))
			return true;
	}
	for (i = 0; i < sizeof(dscp_aliases) / sizeof(*dscp_aliases); i++) {
		*dscp = dscp_aliases[i].dscp;
		if (!strcasecmp(text, dscp_aliases[i].name))
			return true;
	}
	return read_integer(text, dscp) && *dscp >= 0 && *dscp < DSCP_COUNT;
}

/* Writes @bytes in the largest of @units that leaves no remainder. */
static struct word scaled_word(uint64_t bytes, const struct unit *units)
{
	uint64_t bits = bytes * 8;
	struct word word;
	int i = 0;

	while (i < WRITTEN_UNITS - 1 && (!bits || bits % units[i].bits))
		i++;
	snprintf(word.text, sizeof(word.text), "%" PRIu64 "%s", bits / units[i].bits,
		 units[i].name);
	return word;
}

struct word rate_word(uint64_t bytes_per_s)
{
	return scaled_word(bytes_per_s, rate_units);
}

struct word size_word(uint64_t bytes)
{
	return scaled_word(bytes, size_units);
}

struct word exact_time_word(uint64_t us)
{
	return scaled_word(us, time_units);
}

struct word percent_word(uint64_t millionths)
{
	struct word word;

	snprintf(word.text, sizeof(word.text), "%.7g%%", (double)millionths / 1e4);
	return word;
}

struct word dscp_word(unsigned int dscp)
{
	struct word word;

	if (dscp < DSCP_COUNT && dscp_names[dscp])
		snprintf(word.text, sizeof(word.text), "%s", dscp_names[dscp]);
	else
		snprintf(word.text, sizeof(word.text), "%u", dscp);
	return word;
}

struct word time_word(double ns)
{
	static const char *const names[] = { "ns", "us", "ms", "s" };
	struct word word;
	int i, decimals;

	for (i = 0; i < 3 && ns >= 999.5; i++)
		ns /= 1000;
	decimals = i ? (ns < 99.95) + (ns < 9.995) : 0;
	snprintf(word.text, sizeof(word.text), "%.*f%s", decimals, ns, names[i]);
	return word;
}
