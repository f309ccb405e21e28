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

/* Wireshark's I/O graph, and other tables with a row for each interval. */
#define PER_INTERVAL_TIMES " intervalstart binstart bin bucket period "

static const char *const size_headings[] = {
	" framelen framelength framesize wirelen wirelength origlen ",
	(" length len size sizes bytes octets wscollength wscolpacketlength packetlength packetlen "
	 "packetsize packetbytes pktlen pktsize "),
	" iplen framecaplen caplen ",
};

#define SUBSECOND_UNITS                                                                        \
	" ms msec msecs millis millisecond milliseconds us \u00b5s \u03bcs usec usecs micros " \
	"microsecond microseconds ns nsec nsecs nanos nanosecond nanoseconds "

static const struct {
	const char *names;
	double bytes;
} size_units[] = {
	{ " b byte bytes octet octets ", 1 },
	{ " bit bits ", 0.125 },
	{ " kb kbyte kbytes kilobyte kilobytes ", 1e3 },
	{ " kib ", 1024 },
	{ " kbit kbits kilobits ", 125 },
	{ " mb mbyte mbytes megabytes ", 1e6 },
	{ " mib ", 1 << 20 },
	{ " mbit mbits megabits ", 125e3 },
};

/* A heading such as "Time (ms)", "gap_us" or "sendTimeMs", as its name and its unit. */
struct heading {
	char text[MAX_HEADING], whole[MAX_HEADING], name[MAX_HEADING], unit[MAX_HEADING];
	bool has_brackets;
};

static void keep_alphanumerics(char *to, const char *from, size_t length)
{
	for (size_t i = 0; i < length; i++)
		if (pwfq_is_letter(from[i]) || pwfq_is_digit(from[i]) || from[i] & 0x80)
			*to++ = pwfq_lower(from[i]);
	*to = '\0';
}

static bool is_capital(char c)
{
	return c != pwfq_lower(c);
}

/* "kB" and "KiB" are one word, for all their capitals. */
static bool starts_word(const char *text, size_t at)
{
	return strchr("_ /.-", text[at - 1]) ||
	       (is_capital(text[at]) && pwfq_is_letter(text[at - 1]) && !is_capital(text[at - 1]) &&
		!(text[at] == 'B' && strchr("ki", text[at - 1])));
}

static void read_heading(struct pwfq_field field, struct heading *heading)
{
	const char *text = pwfq_field_text(field, heading->text, sizeof(heading->text));
	size_t length = strlen(text), cut = strcspn(text, "([");

	heading->has_brackets = cut < length;
	if (!heading->has_brackets)
		while (cut > 0 && (cut == length || !starts_word(text, cut)))
			cut--;
	keep_alphanumerics(heading->whole, text, length);
	keep_alphanumerics(heading->name, text, cut);
	keep_alphanumerics(heading->unit, text + cut, length - cut);
}

/* Whether @text has one of the words of @list somewhere in it. */
static bool mentions(const char *text, const char *list)
{
	for (list++; *list; list += strcspn(list, " ") + 1)
		if (memmem(text, strlen(text), list, strcspn(list, " ")))
			return true;
	return false;
}

/* The seconds in a unit of time, or 0. */
static double time_unit_s(const char *unit)
{
	struct pwfq_context quiet = { 0 };
	char one[MAX_HEADING + 2];
	double unit_s;

	if (pwfq_list_has(SUBSECOND_UNITS, unit))
		return *unit == 'n' ? 1e-9 : *unit == 'm' && unit[2] != 'c' ? 1e-3 : 1e-6;
	snprintf(one, sizeof(one), "1 %s", unit);
	return *unit && !pwfq_parse_time(&quiet, one, &unit_s) ? unit_s : 0;
}

/* A unit may also lead, as in "ms since start". */
static double heading_unit_s(const struct heading *heading)
{
	char first[MAX_HEADING];

	if (time_unit_s(heading->unit) > 0)
		return time_unit_s(heading->unit);
	keep_alphanumerics(first, heading->text, strcspn(heading->text, "_ "));
	return pwfq_list_has(SUBSECOND_UNITS, first) ? time_unit_s(first) : 0;
}

/* The bytes in a unit of size, or 0. */
static double size_unit_bytes(const char *unit)
{
	for (size_t i = 0; *unit && i < ARRAY_SIZE(size_units); i++)
		if (pwfq_list_has(size_units[i].names, unit))
			return size_units[i].bytes;
	return 0;
}

/* Lower for a better column of times, and SIZE_MAX for none. Those that are listed come first. */
static size_t time_rank(const struct heading *heading)
{
	size_t listed = ARRAY_SIZE(time_headings);
	double unit_s = heading_unit_s(heading);

	for (size_t i = 0; i < listed; i++)
		if (pwfq_list_has(time_headings[i].names, heading->whole) ||
		    (pwfq_list_has(time_headings[i].names, heading->name) && unit_s > 0))
			return i;
	if (mentions(heading->whole, " rtt delay latency jitter duration wait timeout "))
		return SIZE_MAX;
	if (mentions(heading->whole, " time stamp zeit temps tiempo tempo ") ||
	    pwfq_list_has(PER_INTERVAL_TIMES, heading->whole))
		return listed;
	return unit_s > 0 && unit_s <= 1 ? listed + 1 : SIZE_MAX;
}

static size_t size_rank(const struct heading *heading)
{
	size_t listed = ARRAY_SIZE(size_headings);
	bool has_unit = size_unit_bytes(heading->unit) > 0;

	for (size_t i = 0; i < listed; i++)
		if (pwfq_list_has(size_headings[i], heading->whole) ||
		    (pwfq_list_has(size_headings[i], heading->name) && has_unit))
			return i;
	return has_unit && !mentions(heading->whole, " window cwnd flight queue total cumul ") ?
		       listed :
		       SIZE_MAX;
}

/* Whether the column counts packets, or gives a rate. */
static bool is_count(const struct heading *heading)
{
	return pwfq_list_has(" packets pkts frames count counts npackets numpackets packetcount "
			     "pktcount framecount allpackets totalpackets pps rate bitrate "
			     "throughput bandwidth ",
			     heading->whole) ||
	       pwfq_list_has(" pps bps kbps mbps gbps packets pkts ", heading->unit) ||
	       strcasestr(heading->text, "/s)") || strcasestr(heading->text, "/tick") ||
	       strcasestr(heading->text, "/interval") ||
	       mentions(heading->whole, " persec pertick perinterval ") ||
	       (pwfq_list_has(" s sec ", heading->unit) &&
		pwfq_list_has(" bytes bits packets pkts frames kb kbit mb mbit ", heading->name));
}

static size_t source_rank(const struct heading *heading)
{
	return pwfq_list_has(" source src srcip sourceip ipsrc wscolsource wscoldefsrc srcaddr ",
			     heading->whole) ?
		       0 :
		       SIZE_MAX;
}

static size_t destination_rank(const struct heading *heading)
{
	return pwfq_list_has(" destination dst dest dstip destinationip ipdst wscoldestination "
			     "wscoldefdst dstaddr ",
			     heading->whole) ?
		       0 :
		       SIZE_MAX;
}

static size_t dscp_rank(const struct heading *heading)
{
	return pwfq_list_has(" dscp ipdsfielddscp ", heading->whole) ? 0 : SIZE_MAX;
}

static size_t direction_rank(const struct heading *heading)
{
	return pwfq_list_has(" direction dir ", heading->whole) ? 0 : SIZE_MAX;
}

struct pwfq_columns pwfq_plain_columns(size_t time, size_t size)
{
	return (struct pwfq_columns){
		.time = time,
		.size = size,
		.bytes_each = 1,
		.source = PWFQ_NO_COLUMN,
		.destination = PWFQ_NO_COLUMN,
		.dscp = PWFQ_NO_COLUMN,
		.direction = PWFQ_NO_COLUMN,
	};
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

static void read_time_heading(const struct heading *heading,
			      const struct pwfq_trace_options *options,
			      struct pwfq_columns *columns)
{
	size_t rank = time_rank(heading);

	if (rank < ARRAY_SIZE(time_headings))
		columns->times = time_headings[rank].times;
	else if (mentions(heading->whole, " delta gap interarrival "))
		columns->times = PWFQ_TIMES_GAPS;
	columns->unit_s = heading_unit_s(heading);
	if (heading->has_brackets && columns->unit_s == 0 && options->unit_s == 0 &&
	    !mentions(heading->unit, " utc gmt local epoch unix hhmm "))
		snprintf(
			columns->doubt, sizeof(columns->doubt),
			"the unit of \"%s\" is not known, so it is read as seconds; unit= settles it",
			PWFQ_SHOWN(heading->text));
}

static void read_size_heading(const struct heading *heading, struct pwfq_columns *columns)
{
	double bytes = size_unit_bytes(heading->unit);

	columns->bytes_each = bytes > 0 ? bytes : 1;
	columns->is_frame_length = !strcmp(heading->whole, "framelen");
	columns->is_ip_length = pwfq_list_has(" iplen ipv6plen ", heading->whole);
	if (heading->has_brackets && bytes == 0)
		snprintf(columns->fault, sizeof(columns->fault),
			 "the unit of \"%s\" is not known; give sizes in bytes, bits, kB or KiB",
			 PWFQ_SHOWN(heading->text));
	else if (bytes >= 1e3 && strlen(heading->unit) == 2 && !strchr(heading->text, 'B'))
		snprintf(columns->doubt, sizeof(columns->doubt),
			 "\"%s\" is read as bytes by the %s, not as bits",
			 PWFQ_SHOWN(heading->text), bytes == 1e3 ? "thousand" : "million");
}

/* A row for each interval has lost the bursts within it, and those make the queue. */
static void look_for_counts(const struct pwfq_row *row, struct pwfq_columns *columns)
{
	struct heading heading;

	for (size_t i = 0; i < row->n; i++) {
		read_heading(row->fields[i], &heading);
		if (i == columns->time ? !pwfq_list_has(PER_INTERVAL_TIMES, heading.whole) :
					 !is_count(&heading))
			continue;
		/* Beside a packet's own length, a rate is only something that was worked out. */
		if (i != columns->time && i != columns->size && columns->size != PWFQ_NO_COLUMN &&
		    !mentions(heading.whole, " packets pkts frames count "))
			continue;
		snprintf(
			columns->fault, sizeof(columns->fault),
			"\"%s\" shows that these are counts for each interval, not packets; export a row for each packet, or give the capture; if a row is a packet, say size_column=",
			PWFQ_SHOWN(heading.text));
		return;
	}
}

/* Two columns are a time and a size, whatever the first is called, if the second says so. */
static bool has_telling_second(const struct pwfq_row *row)
{
	struct heading heading;

	if (row->n != 2)
		return false;
	read_heading(row->fields[1], &heading);
	return size_unit_bytes(heading.unit) > 0 || is_count(&heading);
}

bool pwfq_read_header(const struct pwfq_row *row, const struct pwfq_trace_options *options,
		      struct pwfq_columns *columns)
{
	struct heading heading;
	struct pwfq_row joined;

	join_units(row, &joined);
	*columns = pwfq_plain_columns(find_column(&joined, options->time_column, time_rank),
				      find_column(&joined, options->size_column, size_rank));
	columns->n = joined.n;
	if (columns->time == PWFQ_NO_COLUMN && !options->time_column && has_telling_second(&joined))
		columns->time = 0;
	if (columns->time == PWFQ_NO_COLUMN)
		return false;
	read_heading(joined.fields[columns->time], &heading);
	read_time_heading(&heading, options, columns);
	columns->is_guessed = !options->time_column &&
			      time_rank(&heading) >= ARRAY_SIZE(time_headings);
	if (columns->size == columns->time)
		columns->size = PWFQ_NO_COLUMN;
	if (columns->size == PWFQ_NO_COLUMN && columns->n == 2 && columns->time == 0 &&
	    !options->size_column)
		columns->size = 1;
	if (columns->size != PWFQ_NO_COLUMN && !options->bytes) {
		read_heading(joined.fields[columns->size], &heading);
		read_size_heading(&heading, columns);
	}
	if (!options->size_column)
		look_for_counts(&joined, columns);
	columns->source = find_column(&joined, NULL, source_rank);
	columns->destination = find_column(&joined, NULL, destination_rank);
	columns->dscp = find_column(&joined, NULL, dscp_rank);
	columns->direction = find_column(&joined, NULL, direction_rank);
	return true;
}
