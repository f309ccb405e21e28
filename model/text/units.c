// SPDX-License-Identifier: GPL-2.0-or-later
/* Numbers with units, as tc and as people spell them. */
#include <locale.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "text/units.h"
#include "text/words.h"

#define MAX_SUFFIX 24
#define KIBI 1024.0

/* The spellings of one unit, in lower case, each between two spaces. */
struct spelling {
	const char *names;
	double factor;
};

struct unit {
	const char *expected, *suffix, *label;
	bool whole;
	const struct spelling *spellings; /* ends with a zero factor */
};

static const struct spelling no_spellings[] = { { 0 } };

static const struct spelling packet_spellings[] = { { " p pkt pkts packet packets ", 1 }, { 0 } };

static const struct spelling fraction_spellings[] = { { " % percent ", 1e-2 }, { 0 } };

static const struct spelling frequency_spellings[] = {
	{ " /s /sec pps p/s pkt/s pkts/s packet/s packets/s hz ", 1 },
	{ " kpps khz ", 1e3 },
	{ " mpps ", 1e6 },
	{ " /min ", 1 / 60.0 },
	{ " /h /hour ", 1 / 3600.0 },
	{ 0 },
};

static const struct spelling time_spellings[] = {
	{ " s sec secs second seconds ", 1 },
	{ " ms msec msecs millisecond milliseconds ", 1e-3 },
	/* The micro sign, also in Latin-1, and the small and capital Greek mu. */
	{ " us usec usecs \u00b5s \xb5s \u03bcs \u039cs microsecond microseconds ", 1e-6 },
	{ " ns nsec nsecs nanosecond nanoseconds ", 1e-9 },
	{ " min mins minute minutes ", 60 },
	{ " h hr hour hours ", 3600 },
	{ " d day days ", 86400 },
	{ 0 },
};

static const struct spelling byte_spellings[] = {
	{ " b byte bytes ", 1 },
	{ " k kb kib kbyte kbytes ", KIBI },
	{ " m mb mib mbyte mbytes ", KIBI * 1024 },
	{ " g gb gib gbyte gbytes ", KIBI * 1024 * 1024 },
	{ " kbit ", KIBI / 8 },
	{ " mbit ", KIBI * 1024 / 8 },
	{ " gbit ", KIBI * 1024 * 1024 / 8 },
	{ 0 },
};

static const struct unit units[] = {
	[PWFQ_UNIT_PLAIN] = { "a number", "", "", false, no_spellings },
	[PWFQ_UNIT_WHOLE] = { "a whole number", "", "", true, no_spellings },
	[PWFQ_UNIT_PACKETS] = { "a number of packets", "", " packets", true, packet_spellings },
	[PWFQ_UNIT_FRACTION] = { "a fraction such as 0.01 or 1%", "", "", false,
				 fraction_spellings },
	[PWFQ_UNIT_PER_SECOND] = { "a number a second, such as 400 or 2kpps", "", " a second",
				   false, frequency_spellings },
	[PWFQ_UNIT_SECONDS] = { "a time such as 250us, 5ms, 2s or 1min", "s", " s", false,
				time_spellings },
	[PWFQ_UNIT_BPS] = { "a rate such as 512kbit, 10mbit or 1gbit", "bit", " bit/s", false,
			    no_spellings },
	[PWFQ_UNIT_BYTES] = { "a size such as 1500 or 64kb", "", " bytes", false, byte_spellings },
	[PWFQ_UNIT_WHOLE_BYTES] = { "a whole number of bytes such as 1500 or 64kb", "", " bytes",
				    true, byte_spellings },
};

static double look_up(const struct spelling *spellings, const char *suffix)
{
	for (; spellings->factor; spellings++)
		if (pwfq_list_has(spellings->names, suffix))
			return spellings->factor;
	return 0;
}

/* Reads the decimal number at the start of @text; returns what follows it, or NULL. */
static const char *read_number(const char *text, double *number)
{
	locale_t c_locale = newlocale(LC_NUMERIC_MASK, "C", NULL);
	char *end = NULL;

	if (!c_locale)
		return NULL;
	*number = strtod_l(text, &end, c_locale);
	freelocale(c_locale);
	/* This rules out the hexadecimal numbers, infinities and NaNs that strtod() reads. */
	if (end == text || strspn(text, " \t+-.0123456789eE") < (size_t)(end - text))
		return NULL;
	return end;
}

/* The factor of a prefix such as "k" or "mi", which @unit moves past. */
static double read_prefix(const char **unit)
{
	static const char prefixes[] = "kmgt";
	const char *found = **unit ? strchr(prefixes, **unit) : NULL;
	bool binary = found && (*unit)[1] == 'i';

	if (!found)
		return 1;
	*unit += binary ? 2 : 1;
	return pow(binary ? KIBI : 1000, found - prefixes + 1);
}

/* Bits a second in one @suffix, or 0. @typed is the suffix in its own case. */
static enum pwfq_status rate_factor(struct pwfq_context *ctx, double number, const char *suffix,
				    const char *typed, double *factor)
{
	const char *unit = suffix;
	double prefix = read_prefix(&unit);
	int prefix_length = unit - suffix;

	*factor = 0;
	/* The case of the b means something only where the text is not all in one case. */
	if (pwfq_list_has(" bit bits bit/s bits/s bit/sec bits/sec bitps ", unit) ||
	    (!strcmp(typed + prefix_length, "b/s") && typed[0] != suffix[0]))
		*factor = prefix;
	else if (pwfq_list_has(" byte/s bytes/s byte/sec bytes/sec ", unit) ||
		 !strcmp(typed + prefix_length, "B/s"))
		*factor = 8 * prefix;
	else if (pwfq_list_has(" bps b/s ", unit))
		return pwfq_fail(
			ctx, PWFQ_INVALID,
			"\"%s\" is ambiguous, since tc reads %.*sbps as bytes a second: write %.12g%.*sbit for bits, or %.12g%.*sbit for bytes",
			typed, prefix_length, suffix, number, prefix_length, suffix, 8 * number,
			prefix_length, suffix);
	return PWFQ_OK;
}

static enum pwfq_status refuse(struct pwfq_context *ctx, const char *text, const char *rest,
			       enum pwfq_unit unit)
{
	bool comma = rest && rest[0] == ',' && pwfq_is_digit(rest[1]);

	return pwfq_fail(ctx, PWFQ_INVALID, "\"%s\" is not %s%s", PWFQ_SHOWN(text),
			 units[unit].expected,
			 comma ? "; use a decimal point, and nothing between thousands" : "");
}

/* In much of the world, "20.000" packets and "1.500" bytes are thousands. */
static bool may_be_thousands(const char *number, const char *end, enum pwfq_unit unit)
{
	const char *point;

	number += strspn(number, " \t");
	point = number + strspn(number, "0123456789");
	if (*number < '1' || *point != '.' || end != point + 4 ||
	    strspn(point + 1, "0123456789") != 3)
		return false;
	return point - number <= (units[unit].whole ? 3 : unit == PWFQ_UNIT_BYTES);
}

enum pwfq_status pwfq_parse_value(struct pwfq_context *ctx, const char *text, enum pwfq_unit unit,
				  double *value)
{
	char typed[MAX_SUFFIX] = "", suffix[MAX_SUFFIX] = "";
	double number = 0, factor = 1;
	const char *rest = read_number(text, &number);
	size_t length = 0;

	if (!rest)
		return refuse(ctx, text, NULL, unit);
	for (const char *c = rest; *c && length + 1 < MAX_SUFFIX; c++) {
		if (pwfq_is_space(*c))
			continue;
		typed[length] = *c;
		suffix[length++] = pwfq_lower(*c);
	}
	if (length && unit != PWFQ_UNIT_BPS)
		factor = look_up(units[unit].spellings, suffix);
	else if (length && rate_factor(ctx, number, suffix, typed, &factor))
		return PWFQ_INVALID;
	if (factor == 0)
		return refuse(ctx, text, rest, unit);
	if (factor == 1 && may_be_thousands(text, rest, unit))
		return pwfq_fail(ctx, PWFQ_INVALID,
				 "\"%s\" is ambiguous; write nothing between thousands",
				 PWFQ_SHOWN(text));
	/* Dividing makes "5ms" the very same double as "0.005". */
	number = factor < 1 ? number / round(1 / factor) : number * factor;
	if (!isfinite(number) || (units[unit].whole && number != floor(number)))
		return refuse(ctx, text, rest, unit);
	*value = number;
	return PWFQ_OK;
}

enum pwfq_status pwfq_check_range(struct pwfq_context *ctx, const char *name, double value,
				  const struct pwfq_range *range)
{
	if (value >= range->min && value <= range->max)
		return PWFQ_OK;
	return pwfq_fail(ctx, PWFQ_INVALID, "%s must be from %.10g to %.10g%s, not %.10g", name,
			 range->min, range->max, units[range->unit].label, value);
}

enum pwfq_status pwfq_parse_ranged(struct pwfq_context *ctx, const char *name, const char *text,
				   const struct pwfq_range *range, double *value)
{
	if (pwfq_parse_value(ctx, text, range->unit, value)) {
		pwfq_error_place(ctx, "%s", name);
		return PWFQ_INVALID;
	}
	return pwfq_check_range(ctx, name, *value, range);
}

enum pwfq_status pwfq_parse_switch(struct pwfq_context *ctx, const char *name, const char *text,
				   bool *on)
{
	char word[MAX_SUFFIX];

	*on = pwfq_list_has(" on yes true 1 ", pwfq_fold(word, sizeof(word), text));
	if (*on || pwfq_list_has(" off no false 0 ", word))
		return PWFQ_OK;
	return pwfq_fail(ctx, PWFQ_INVALID, "%s must be on or off, not \"%s\"", name,
			 PWFQ_SHOWN(text));
}

const char *pwfq_unit_suffix(enum pwfq_unit unit)
{
	return units[unit].suffix;
}

static enum pwfq_status parse_amount(struct pwfq_context *ctx, const char *text,
				     enum pwfq_unit unit, double *value)
{
	enum pwfq_status status = pwfq_parse_value(ctx, text, unit, value);

	if (!status && *value < 0)
		return pwfq_fail(ctx, PWFQ_INVALID, "\"%s\" is negative", PWFQ_SHOWN(text));
	return status;
}

enum pwfq_status pwfq_parse_rate(struct pwfq_context *ctx, const char *text, double *bps)
{
	return parse_amount(ctx, text, PWFQ_UNIT_BPS, bps);
}

enum pwfq_status pwfq_parse_time(struct pwfq_context *ctx, const char *text, double *seconds)
{
	return parse_amount(ctx, text, PWFQ_UNIT_SECONDS, seconds);
}

enum pwfq_status pwfq_parse_bytes(struct pwfq_context *ctx, const char *text, double *bytes)
{
	return parse_amount(ctx, text, PWFQ_UNIT_BYTES, bytes);
}

enum pwfq_status pwfq_parse_number(struct pwfq_context *ctx, const char *text, double *number)
{
	return pwfq_parse_value(ctx, text, PWFQ_UNIT_PLAIN, number);
}

/* The code point that a name of RFC 2474, 2597, 3246, 5865 or 8622 stands for, or -1. */
static int named_dscp(const char *name)
{
	static const struct {
		const char *names;
		int dscp;
	} fixed[] = { { " be df default ", 0 }, { " le ", 1 }, { " va ", 44 }, { " ef ", 46 } };
	size_t length = strlen(name);

	for (size_t i = 0; i < ARRAY_SIZE(fixed); i++)
		if (pwfq_list_has(fixed[i].names, name))
			return fixed[i].dscp;
	if (length == 3 && !strncmp(name, "cs", 2) && strchr("01234567", name[2]))
		return 8 * (name[2] - '0');
	if (length == 4 && !strncmp(name, "af", 2) && strchr("1234", name[2]) &&
	    strchr("123", name[3]))
		return 8 * (name[2] - '0') + 2 * (name[3] - '0');
	return -1;
}

enum pwfq_status pwfq_parse_dscp(struct pwfq_context *ctx, const char *text, int *dscp)
{
	char name[MAX_SUFFIX] = "", *end;
	long number;

	pwfq_fold(name, sizeof(name), text);
	if (pwfq_is_digit(name[0])) {
		number = strtol(name, &end, name[1] == 'x' ? 16 : 10);
		number = *end ? -1 : number;
	} else {
		number = named_dscp(name);
	}
	if (number < 0 || number > 63)
		return pwfq_fail(
			ctx, PWFQ_INVALID,
			"\"%s\" is not a DSCP: use 0 to 63, be, le, ef, va, cs0 to cs7, or af11 to af43",
			PWFQ_SHOWN(text));
	*dscp = number;
	return PWFQ_OK;
}
