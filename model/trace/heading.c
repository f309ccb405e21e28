// SPDX-License-Identifier: GPL-2.0-or-later
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "text/words.h"
#include "trace/heading.h"

#define MAX_HEADING 64

/* Headings by their letters and digits alone, in lower case. Among several, the earliest wins. */
static const struct {
	const char *names;
	enum pwfq_trace_times times;
} time_headings[] = {
	{ " frametimeepoch frametimerelative timeepoch timerelative epochtime relativetime epoch ",
	  PWFQ_TIMES_STAMPS },
	{ " timestamp stamp arrivaltime frametime frametimeutc utctime absolutetime datetime ",
	  PWFQ_TIMES_STAMPS },
	/* Wireshark's Time column shows gaps when it is told to. */
	{ " time wscoltime wscolclstime ts t arrival seconds secs sec elapsed ",
	  PWFQ_TIMES_DETECT },
	{ " frametimedeltadisplayed deltatimedisplayed ", PWFQ_TIMES_GAPS },
	{ " frametimedelta deltatime timedelta delta deltat dt gap gaps iat interval "
	  "interarrival interarrivals interarrivaltime interpacketgap ",
	  PWFQ_TIMES_GAPS },
};

static const char *const size_headings[] = {
	" framelen framelength framesize wirelen wirelength origlen ",
	(" length len size sizes bytes octets wscollength wscolpacketlength packetlength packetlen "
	 "packetsize packetbytes pktlen pktsize "),
	" iplen framecaplen caplen ",
};

/* A heading such as "Time (ms)" or "gap_us", as its name and its unit. */
struct heading {
	char whole[MAX_HEADING], name[MAX_HEADING], unit[MAX_HEADING];
};

static void keep_alphanumerics(char *to, const char *from, size_t length)
{
	for (size_t i = 0; i < length; i++)
		if (pwfq_is_letter(from[i]) || pwfq_is_digit(from[i]) || from[i] & 0x80)
			*to++ = pwfq_lower(from[i]);
	*to = '\0';
}

static void read_heading(struct pwfq_field field, struct heading *heading)
{
	char text[MAX_HEADING];
	size_t length = strlen(pwfq_field_text(field, text, sizeof(text))),
	       cut = strcspn(text, "([");

	if (cut == length)
		while (cut > 0 && !strchr("_ /", text[cut - 1]))
			cut--;
	keep_alphanumerics(heading->whole, text, length);
	keep_alphanumerics(heading->name, text, cut);
	keep_alphanumerics(heading->unit, text + cut, length - cut);
}

/* The seconds in a unit of time, or 0. */
static double time_unit_s(const char *unit)
{
	struct pwfq_context quiet = { 0 };
	char one[MAX_HEADING + 2];
	double unit_s;

	snprintf(one, sizeof(one), "1 %s", unit);
	return *unit && !pwfq_parse_time(&quiet, one, &unit_s) ? unit_s : 0;
}

/* Lower for a better column of times, and SIZE_MAX for none. */
static size_t time_rank(const struct heading *heading)
{
	for (size_t i = 0; i < ARRAY_SIZE(time_headings); i++)
		if (pwfq_list_has(time_headings[i].names, heading->whole) ||
		    (pwfq_list_has(time_headings[i].names, heading->name) &&
		     time_unit_s(heading->unit) > 0))
			return i;
	return SIZE_MAX;
}

static size_t size_rank(const struct heading *heading)
{
	for (size_t i = 0; i < ARRAY_SIZE(size_headings); i++)
		if (pwfq_list_has(size_headings[i], heading->whole) ||
		    (pwfq_list_has(size_headings[i], heading->name) &&
		     pwfq_list_has(" b byte bytes octets bit bits ", heading->unit)))
			return i;
	return SIZE_MAX;
}

size_t pwfq_numbered_column(const char *option)
{
	char *end = NULL;
	unsigned long number = option && pwfq_is_digit(*option) ? strtoul(option, &end, 10) : 0;

	return number && !*end ? number - 1 : PWFQ_NO_COLUMN;
}

static size_t find_column(const struct pwfq_row *row, const char *option,
			  size_t (*rank)(const struct heading *heading))
{
	size_t best = PWFQ_NO_COLUMN, best_rank = SIZE_MAX;
	struct heading heading, wanted;

	if (pwfq_numbered_column(option) < row->n)
		return pwfq_numbered_column(option);
	if (option)
		read_heading((struct pwfq_field){ option, option + strlen(option) }, &wanted);
	for (size_t i = 0; i < row->n; i++) {
		read_heading(row->fields[i], &heading);
		if (option && !strcmp(heading.whole, wanted.whole))
			return i;
		if (!option && rank(&heading) < best_rank) {
			best_rank = rank(&heading);
			best = i;
		}
	}
	return best;
}

/* Between spaces, "time (ms)" is still one heading. */
static void join_units(const struct pwfq_row *row, struct pwfq_row *joined)
{
	joined->n = 0;
	for (size_t i = 0; i < row->n; i++) {
		struct pwfq_field field = row->fields[i];

		if (joined->n && field.start < field.end && strchr("([", *field.start))
			joined->fields[joined->n - 1].end = field.end;
		else
			joined->fields[joined->n++] = field;
	}
}

bool pwfq_read_header(const struct pwfq_row *row, const struct pwfq_trace_options *options,
		      struct pwfq_columns *columns)
{
	struct heading heading;
	struct pwfq_row joined;
	size_t rank;

	join_units(row, &joined);
	*columns = (struct pwfq_columns){
		.n = joined.n,
		.time = find_column(&joined, options->time_column, time_rank),
		.size = find_column(&joined, options->size_column, size_rank),
		.per_byte = 1,
	};
	if (columns->time == PWFQ_NO_COLUMN)
		return false;
	read_heading(joined.fields[columns->time], &heading);
	rank = time_rank(&heading);
	columns->times = rank == SIZE_MAX ? PWFQ_TIMES_DETECT : time_headings[rank].times;
	columns->unit_s = time_unit_s(heading.unit);
	if (columns->size == PWFQ_NO_COLUMN && columns->n == 2 && columns->time == 0 &&
	    !options->size_column)
		columns->size = 1;
	if (columns->size != PWFQ_NO_COLUMN) {
		read_heading(joined.fields[columns->size], &heading);
		columns->per_byte = pwfq_list_has(" bit bits ", heading.unit) ? 8 : 1;
	}
	return true;
}
