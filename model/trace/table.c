// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Traces as text: a time and a size on each line, or an export with a header. The lines up to the
 * first packet settle the separator and the columns; every later line must then fit them.
 */
#include <math.h>
#include <string.h>

#include "text/words.h"
#include "trace/clock.h"
#include "trace/heading.h"
#include "trace/intake.h"

#define MAX_TITLE_LINES 100
#define MAX_EMPTY_LINES 1000000
#define MIN_WHOLE_TIMES 16
/* A stamp from here up is a date after 2001. */
#define MIN_EPOCH_S 1e9

/* A header is tried with spaces last, since its headings may have some; a packet, first. */
static const char header_separators[] = "\t;,| ", packet_separators[] = " \t;,|";

struct table {
	struct pwfq_reader *reader;
	struct pwfq_line line;
	struct pwfq_row row;
	char separator;
	struct pwfq_columns columns;
	bool loose_header; /* it was a comment or plain words, so it may have been a title */
	unsigned int header_line, title_lines;
	unsigned int doubtful_line; /* a title that starts with a number may be a damaged packet */
	bool in_quotes;		    /* the last packet's free text goes on below its line */
	bool is_settled;	    /* the first packet has been found */
	struct pwfq_clock clock;
	size_t rows;	/* of packets, picked or not */
	size_t unsized; /* rows with an empty cell for IP's length */
	unsigned int first_unsized_line;
};

#define refuse(table, format, ...)                                                             \
	pwfq_fail((table)->reader->ctx, PWFQ_INVALID, "%s:%u: " format, (table)->reader->name, \
		  (table)->line.number, ##__VA_ARGS__)

/* A cell such as #N/A stands for a lost value, and must not pass for a comment. */
static bool is_spreadsheet_error(const char *text)
{
	static const char *const errors[] = { "#DIV/0!", "#N/A",  "#NAME?", "#NULL!",
					      "#NUM!",	 "#REF!", "#VALUE!" };

	for (size_t i = 0; i < ARRAY_SIZE(errors); i++)
		if (!strncmp(text, errors[i], strlen(errors[i])))
			return true;
	return false;
}

/* Where the text of a comment starts; NULL if the line is not one. */
static const char *comment_text(const struct table *table)
{
	const char *line = table->line.text;

	while (pwfq_is_space(*line))
		line++;
	if ((*line == '#' && !is_spreadsheet_error(line)) || *line == '%' ||
	    (line[0] == '/' && line[1] == '/') ||
	    (line[0] == ';' && (line[1] == ' ' || (table->is_settled && table->separator != ';'))))
		return line + strspn(line, "#%/; \t");
	return NULL;
}

/* Spreadsheets write an empty row as its separators, and Markdown puts a fence around a table. */
static bool is_empty(const char *line)
{
	return !pwfq_is_digit(*line) && !line[strspn(line, " \t\f\v,;|\"`\x1a")];
}

/* A spreadsheet's last row may sum the others, and would read as one more packet. */
static bool is_summary(const char *line)
{
	char word[sizeof("subtotal")] = "";
	size_t length = 0;

	for (line += *line == '"'; pwfq_is_letter(*line) && length + 1 < sizeof(word); line++)
		word[length++] = pwfq_lower(*line);
	return length && (!*line || strchr("\t ,;|:\"", *line)) &&
	       pwfq_list_has(" total totals subtotal sum average mean ", word);
}

static bool is_number(const struct pwfq_row *row, size_t column)
{
	struct pwfq_decimal number;

	return column < row->n && pwfq_field_number(row->fields[column], &number);
}

static bool is_time(const struct pwfq_row *row, size_t column)
{
	struct pwfq_decimal time;

	return column < row->n && pwfq_field_time(row->fields[column], &time);
}

static bool is_all_numbers(const struct pwfq_row *row)
{
	for (size_t i = 0; i < row->n; i++)
		if (!is_time(row, i))
			return false;
	return row->n > 0;
}

static bool fits_columns(const struct table *table)
{
	const struct pwfq_columns *columns = &table->columns;

	if (table->loose_header && table->row.n != columns->n && is_all_numbers(&table->row))
		return false;
	return is_time(&table->row, columns->time) &&
	       (columns->size == PWFQ_NO_COLUMN || is_number(&table->row, columns->size));
}

/* Finds a separator that makes this line a packet in the columns that are known. */
static bool try_columns(struct table *table)
{
	pwfq_split_row(table->line.text, table->separator, &table->row);
	if (fits_columns(table))
		return true;
	for (const char *separator = packet_separators; *separator; separator++) {
		pwfq_split_row(table->line.text, *separator, &table->row);
		if (fits_columns(table)) {
			table->separator = *separator;
			return true;
		}
	}
	return false;
}

static bool starts_with_number(const char *text)
{
	return pwfq_is_digit(text[strspn(text, " \t\"+-.")]);
}

/* How well a separator explains a header. */
static int merit(const struct pwfq_columns *columns)
{
	return 4 * (columns->size != PWFQ_NO_COLUMN) + 2 * !columns->is_guessed +
	       (columns->is_guessed && columns->n > 1);
}

static bool try_header(struct table *table, const char *text, bool is_comment)
{
	const struct pwfq_trace_options *options = &table->reader->options;
	struct pwfq_columns columns, best = { 0 };
	char best_separator = '\0';

	for (const char *separator = header_separators; *separator; separator++) {
		pwfq_split_row(text, *separator, &table->row);
		if (!pwfq_read_header(&table->row, options, &columns) ||
		    is_time(&table->row, columns.time))
			continue;
		/* A damaged packet is no header, and neither is a guess below a true one. */
		if (columns.is_guessed &&
		    (starts_with_number(text) || (table->header_line && !table->loose_header)))
			continue;
		/* Any title may speak of time. A header names the sizes too, or stands alone. */
		if (columns.is_guessed && columns.size == PWFQ_NO_COLUMN && !*columns.fault &&
		    (is_comment || (strchr(text, ' ') && !strpbrk(text, "\t;,|(["))))
			continue;
		if (!best.n || merit(&columns) > merit(&best)) {
			best = columns;
			best_separator = *separator;
		}
	}
	/* A comment below a true header does not replace it. */
	if (!best.n || (is_comment && table->header_line && !table->loose_header))
		return false;
	table->columns = best;
	table->separator = best_separator;
	table->loose_header = is_comment || best_separator == ' ' || best.n == 1;
	table->header_line = table->line.number;
	table->doubtful_line = 0;
	return true;
}

/* Finds the separator that cuts this line into the most numbers; false if none makes it numbers. */
static bool try_numbers(struct table *table)
{
	for (size_t least = 2; least > 0; least--) {
		for (const char *separator = packet_separators; *separator; separator++) {
			pwfq_split_row(table->line.text, *separator, &table->row);
			if (table->row.n >= least && is_all_numbers(&table->row)) {
				table->separator = *separator;
				return true;
			}
		}
	}
	return false;
}

/* Without a header, the line must be a time and a size and nothing else. */
static enum pwfq_status assume_columns(struct table *table)
{
	const struct pwfq_trace_options *options = &table->reader->options;
	const char *named = options->time_column ? options->time_column : options->size_column;
	size_t n = table->row.n;

	if (named)
		return refuse(table, "neither this line nor a header above has the column \"%s\"",
			      PWFQ_SHOWN(named));
	if (n > 2)
		return refuse(
			table,
			"there are %zu numbers where a time and a size were expected; add a header, or say time_column=N size_column=N%s",
			n,
			table->separator == ',' ? "; with decimal commas, separate by semicolons" :
						  "");
	if (n == 2 && options->bytes && table->separator == ',' && !strchr(table->line.text, '.'))
		return refuse(
			table,
			"this is either a time with a decimal comma, or two columns; add a header");
	table->header_line = 0;
	table->columns = pwfq_plain_columns(0, n == 2 ? 1 : PWFQ_NO_COLUMN);
	table->columns.n = n;
	return PWFQ_OK;
}

/* Reads one line above the first packet. @found says that it is that packet. */
static enum pwfq_status read_preamble(struct table *table, bool *found)
{
	const char *text = table->line.text, *comment = comment_text(table);

	*found = false;
	if (comment) {
		try_header(table, comment, true);
		return PWFQ_OK;
	}
	*found = table->columns.time != PWFQ_NO_COLUMN && try_columns(table);
	if (*found || try_header(table, text, false))
		return PWFQ_OK;
	/* Under a true header, the row's own error says best what is wrong. */
	if (table->header_line && !table->loose_header) {
		*found = strpbrk(text, "0123456789");
	} else if (try_numbers(table)) {
		*found = true;
		return assume_columns(table);
	} else if (starts_with_number(text) && !table->doubtful_line) {
		table->doubtful_line = table->line.number;
	}
	if (++table->title_lines <= MAX_TITLE_LINES)
		return PWFQ_OK;
	table->line.number = 0;
	return PWFQ_INVALID;
}

static enum pwfq_status refuse_preamble(struct table *table)
{
	table->line.number = table->doubtful_line ? table->doubtful_line : 1;
	return refuse(
		table,
		"expected a time and a size such as \"0.25 1500\", a header that names them, or a capture%s",
		table->doubtful_line ?
			"; for other columns say time_column=N size_column=N, and put # before a title" :
			"");
}

/* Refuses an option that needs a column which the table lacks. */
static enum pwfq_status check_picks(const struct table *table)
{
	const struct pwfq_trace_options *options = &table->reader->options;
	const struct pwfq_columns *columns = &table->columns;
	const char *lacking = options->filter					    ? "filter" :
			      options->interface				    ? "interface" :
			      options->dscp_mask && columns->dscp == PWFQ_NO_COLUMN ? "dscp" :
			      options->from && columns->source == PWFQ_NO_COLUMN    ? "from" :
			      options->to && columns->destination == PWFQ_NO_COLUMN ? "to" :
										      NULL;

	if (!lacking)
		return PWFQ_OK;
	return pwfq_fail(table->reader->ctx, PWFQ_INVALID,
			 "%s: options such as %s need a capture, or a table with a column for them",
			 table->reader->name, lacking);
}

/* Settles what the header and the first packet leave open. */
static enum pwfq_status start_packets(struct table *table)
{
	struct pwfq_reader *reader = table->reader;
	struct pwfq_trace_options *options = &reader->options;
	const struct pwfq_columns *columns = &table->columns;

	if (table->doubtful_line)
		return refuse_preamble(table);
	if (table->header_line && *columns->fault)
		return pwfq_fail(reader->ctx, PWFQ_INVALID, "%s:%u: %s", reader->name,
				 table->header_line, columns->fault);
	if (table->header_line && *columns->doubt)
		pwfq_warn(reader->ctx, "%s:%u: %s", reader->name, table->header_line,
			  columns->doubt);
	if (options->bytes)
		table->columns.size = PWFQ_NO_COLUMN;
	else if (columns->size == PWFQ_NO_COLUMN)
		return refuse(
			table,
			"there is no column of sizes; name it with size_column=, or give all packets one with size=BYTES");
	if (options->times == PWFQ_TIMES_DETECT)
		options->times = columns->times;
	if (options->unit_s == 0)
		options->unit_s = columns->unit_s;
	table->is_settled = true;
	return check_picks(table);
}

/* The decimal point or comma of a field, or 0. */
static char decimal_mark(struct pwfq_field field)
{
	for (const char *c = field.end; c > field.start; c--)
		if (c[-1] == '.' || c[-1] == ',')
			return c[-1];
	return '\0';
}

/* tshark joins the values of a field that comes twice, as in an ICMP error, with commas. */
static struct pwfq_field first_value(struct pwfq_field field)
{
	const char *comma = memchr(field.start, ',', field.end - field.start);

	return (struct pwfq_field){ field.start, comma ? comma : field.end };
}

static struct pwfq_field cell(const struct table *table, size_t column)
{
	const char *end = table->line.text + table->line.length;

	return column < table->row.n ? table->row.fields[column] : (struct pwfq_field){ end, end };
}

static enum pwfq_status read_size(struct table *table, struct pwfq_headers *headers)
{
	const struct pwfq_columns *columns = &table->columns;
	struct pwfq_field field = cell(table, columns->size);
	bool is_signed = table->reader->options.direction && columns->direction == PWFQ_NO_COLUMN;
	struct pwfq_decimal size;
	bool is_valid = pwfq_field_number(columns->is_ip_length ? first_value(field) : field,
					  &size);
	double value = fabs(size.whole + size.fraction) * columns->bytes_each;

	value = columns->bytes_each > 1 ? round(value) : ceil(value);
	/* "60.000" is sixty only where the time has the same mark. */
	if (is_valid && size.decimals == 3 && size.whole < 64 && columns->bytes_each <= 1 &&
	    (size.fraction != 0 || decimal_mark(field) != decimal_mark(cell(table, columns->time))))
		return refuse(table,
			      "the size \"%s\" is ambiguous; write nothing between thousands",
			      PWFQ_SHOWN_FIELD(field));
	if (!is_valid || (size.fraction != 0 && columns->bytes_each <= 1) || value < 1 ||
	    value > PWFQ_MAX_PACKET_BYTES)
		return refuse(table,
			      "the size must be a whole number from 1 to %d bytes, not \"%s\"",
			      PWFQ_MAX_PACKET_BYTES, PWFQ_SHOWN_FIELD(field));
	if (*field.start == '-' && !is_signed)
		return refuse(
			table,
			"the size must be positive, not \"%s\"; if its sign is the packet's direction, direction=out reads the positive sizes and direction=in the negative",
			PWFQ_SHOWN_FIELD(field));
	if (is_signed)
		headers->direction = *field.start == '-' ? PWFQ_INBOUND : PWFQ_OUTBOUND;
	headers->bytes = (int64_t)value;
	return PWFQ_OK;
}

static enum pwfq_direction read_direction(struct pwfq_field field)
{
	char word[PWFQ_NAME_SIZE];

	pwfq_fold(word, sizeof(word), pwfq_field_text(field, word, sizeof(word)));
	if (pwfq_list_has(" out outbound outgoing egress up upload uplink ul tx sent send 1 +1 ",
			  word))
		return PWFQ_OUTBOUND;
	/* Folding turns a minus into an underscore. */
	if (pwfq_list_has(
		    " in inbound incoming ingress down download downlink dl rx received recv 0 _1 ",
		    word))
		return PWFQ_INBOUND;
	return PWFQ_EITHER_WAY;
}

/* A number, a name, or Wireshark's words for it, which are not known here. */
static enum pwfq_status read_dscp(struct table *table, struct pwfq_headers *headers)
{
	struct pwfq_field field = first_value(cell(table, table->columns.dscp));
	char text[PWFQ_NAME_SIZE];
	int dscp = 0;

	headers->has_tos = true;
	if (field.start < field.end &&
	    pwfq_parse_dscp(&(struct pwfq_context){ 0 }, pwfq_field_text(field, text, sizeof(text)),
			    &dscp) &&
	    table->reader->options.dscp_mask)
		return refuse(table, "\"%s\" is not a code point", PWFQ_SHOWN_FIELD(field));
	headers->tos = dscp << 2;
	return PWFQ_OK;
}

/* A row that is only a time and a size needs none of a capture's sorting out. */
static enum pwfq_status add_packet(struct table *table, struct pwfq_headers *headers)
{
	const struct pwfq_columns *columns = &table->columns;
	struct pwfq_reader *reader = table->reader;
	struct pwfq_field source = first_value(cell(table, columns->source));
	struct pwfq_field destination = first_value(cell(table, columns->destination));
	bool is_export = columns->source != PWFQ_NO_COLUMN || columns->dscp != PWFQ_NO_COLUMN ||
			 columns->destination != PWFQ_NO_COLUMN || columns->is_frame_length;

	table->rows++;
	if (!is_export && columns->direction == PWFQ_NO_COLUMN && !reader->options.direction &&
	    !reader->options.mtu_bytes)
		return pwfq_reader_add(reader, headers->time_s, headers->bytes, NULL,
				       headers->place);
	headers->source = pwfq_address_from_text(source.start, source.end - source.start);
	headers->destination = pwfq_address_from_text(destination.start,
						      destination.end - destination.start);
	if (columns->direction != PWFQ_NO_COLUMN)
		headers->direction = read_direction(cell(table, columns->direction));
	if (columns->dscp != PWFQ_NO_COLUMN && read_dscp(table, headers))
		return PWFQ_INVALID;
	if (is_export || reader->options.mtu_bytes)
		pwfq_assume_tcp(headers);
	return pwfq_intake_add(reader, headers);
}

/* An export of IP's length has an empty cell for ARP, and for the other version of IP. */
static bool lacks_ip_length(struct table *table)
{
	const char *text = table->line.text;
	struct pwfq_field size;

	if (table->reader->options.bytes)
		return false;
	if (!table->header_line && table->line.length && text[table->line.length - 1] == '\t') {
		pwfq_split_row(text, ' ', &table->row);
		return table->row.n == 1 && is_time(&table->row, 0) &&
		       (!table->is_settled || table->columns.n == 2);
	}
	if (!table->header_line || !table->columns.is_ip_length)
		return false;
	pwfq_split_row(text, table->separator, &table->row);
	size = cell(table, table->columns.size);
	return size.start == size.end && is_time(&table->row, table->columns.time);
}

static enum pwfq_status read_packet(struct table *table, struct pwfq_headers *headers)
{
	const struct pwfq_columns *columns = &table->columns;
	bool has_size = columns->size != PWFQ_NO_COLUMN;
	size_t needed = 1 +
			(has_size && columns->size > columns->time ? columns->size : columns->time);
	struct pwfq_row *row = &table->row;

	pwfq_split_row(table->line.text, table->separator, row);
	if (row->n < needed)
		return refuse(table, "\"%s\" lacks its %s", PWFQ_SHOWN(table->line.text),
			      row->n <= columns->time ? "time" : "size");
	/* Free text in a last column may hold the separator. A number that is split may not. */
	if (columns->n && row->n > columns->n && (needed == columns->n || is_all_numbers(row)))
		return refuse(table, "there are %zu fields where %zu were expected%s", row->n,
			      columns->n,
			      table->separator == ',' ?
				      "; with decimal commas, separate by semicolons" :
				      "");
	if (has_size && read_size(table, headers))
		return PWFQ_INVALID;
	return pwfq_clock_read(table->reader, &table->clock, row->fields[columns->time],
			       table->line.number, &headers->time_s);
}

static enum pwfq_status read_line(struct table *table)
{
	struct pwfq_reader *reader = table->reader;
	struct pwfq_headers headers = { .bytes = reader->options.bytes,
					.place = table->line.number };
	bool is_cut = !table->line.ended && table->is_settled, found;

	if (lacks_ip_length(table)) {
		table->first_unsized_line = table->unsized++ ? table->first_unsized_line :
							       table->line.number;
		return PWFQ_OK;
	}
	if (!table->is_settled) {
		if (read_preamble(table, &found))
			return table->line.number ? PWFQ_INVALID : refuse_preamble(table);
		if (!found)
			return PWFQ_OK;
		if (start_packets(table))
			return PWFQ_INVALID;
	} else if (comment_text(table) || (is_cut && pwfq_input_is_cut(reader->input))) {
		return PWFQ_OK;
	} else if (is_summary(table->line.text)) {
		pwfq_warn(reader->ctx, "%s:%u: this row sums others up, and is left out",
			  reader->name, table->line.number);
		return PWFQ_OK;
	}
	if (!read_packet(table, &headers)) {
		table->in_quotes = table->row.is_open;
		return add_packet(table, &headers);
	}
	/* Only a line that is no packet can be such text, so a stray quote swallows none. */
	if (table->in_quotes) {
		for (const char *c = table->line.text; *c; c++)
			table->in_quotes ^= *c == '"';
		return PWFQ_OK;
	}
	if (!is_cut || table->row.n >= table->columns.n)
		return PWFQ_INVALID;
	pwfq_warn(reader->ctx, "%s:%u: the last line is cut short, and is left out", reader->name,
		  table->line.number);
	return PWFQ_OK;
}

/* Whole numbers that are no dates are more often milliseconds or microseconds than seconds. */
static bool is_unit_in_doubt(const struct table *table)
{
	const struct pwfq_reader *reader = table->reader;

	return reader->options.unit_s == 0 && reader->n_packets >= MIN_WHOLE_TIMES &&
	       !table->clock.has_fractions && !table->clock.first.is_clock &&
	       reader->first_s < MIN_EPOCH_S;
}

static void warn_of_doubts(const struct table *table)
{
	const struct pwfq_reader *reader = table->reader;

	if (table->unsized)
		pwfq_warn(
			reader->ctx,
			"%s:%u: %zu row%s no length, as for ARP or IPv6 under ip.len, and %s left out; frame.len has every packet's",
			reader->name, table->first_unsized_line, table->unsized,
			table->unsized == 1 ? " has" : "s have",
			table->unsized == 1 ? "is" : "are");
	if (is_unit_in_doubt(table))
		pwfq_warn(
			reader->ctx,
			"%s: the times are whole numbers, and are read as seconds; unit=s, ms, us or ns settles it",
			reader->name);
	if (pwfq_input_is_cut(reader->input))
		pwfq_warn(reader->ctx,
			  "%s: the %s data is cut short; its first %zu packets are used",
			  reader->name, pwfq_input_compression(reader->input), reader->n_packets);
}

static bool starts_listing(const struct table *table)
{
	const struct pwfq_trace_options *options = &table->reader->options;

	return !table->is_settled && (!table->header_line || table->loose_header) &&
	       !options->time_column && !options->size_column && pwfq_is_listing(table->line.text);
}

enum pwfq_status pwfq_read_table(struct pwfq_reader *reader)
{
	struct table table = { .reader = reader, .separator = ' ' };
	const struct pwfq_trace_options *options = &reader->options;
	unsigned int last_packet_line = 0;
	enum pwfq_status status;

	reader->place = "line";
	table.columns = pwfq_plain_columns(pwfq_numbered_column(options->time_column),
					   pwfq_numbered_column(options->size_column));
	while (!(status = pwfq_input_line(reader->input, &table.line)) && table.line.text) {
		size_t before = table.rows;

		if (starts_listing(&table)) {
			if (table.doubtful_line)
				pwfq_warn(
					reader->ctx,
					"%s:%u: this line cannot be read as a packet, so the listing is read from line %u",
					reader->name, table.doubtful_line, table.line.number);
			return pwfq_read_listing(reader, &table.line);
		}
		if (!is_empty(table.line.text) && (status = read_line(&table)))
			return status;
		if (table.rows > before)
			last_packet_line = table.line.number;
		else if (table.line.number - last_packet_line > MAX_EMPTY_LINES)
			return refuse(&table, "%d lines have gone by without a packet",
				      MAX_EMPTY_LINES);
	}
	if (status == PWFQ_INVALID && !table.is_settled && pwfq_input_is_binary(reader->input))
		return pwfq_fail(
			reader->ctx, status,
			"%s; if it is a capture, convert it with \"editcap -F pcapng IN OUT\"",
			reader->ctx->error);
	if (!status && !table.rows && table.title_lines && !table.header_line)
		return refuse_preamble(&table);
	if (!status)
		warn_of_doubts(&table);
	return status;
}
