// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Traces as text: a time and a size on each line, or an export with a header. The lines up to the
 * first packet settle the separator and the columns; every later line must then fit them.
 */
#include <math.h>
#include <string.h>

#include "text/words.h"
#include "trace/heading.h"
#include "trace/reader.h"

#define MAX_TITLE_LINES 100
#define MAX_EMPTY_LINES 1000000
#define MIN_WHOLE_TIMES 16
#define DAY_S 86400
/* No stamp in seconds is this large before the year 5000; one in milliseconds is. */
#define MAX_EPOCH_S 1e11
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
	bool has_fractions;	    /* some time is not a whole number */
	struct pwfq_decimal first, previous;
	int64_t days; /* midnights passed by times that have no date */
};

#define refuse(table, format, ...)                                                             \
	pwfq_fail((table)->reader->ctx, PWFQ_INVALID, "%s:%u: " format, (table)->reader->name, \
		  (table)->line.number, ##__VA_ARGS__)

#define SHOWN_FIELD(field) \
	PWFQ_SHOWN(pwfq_field_text(field, (char[PWFQ_NAME_SIZE]){ 0 }, PWFQ_NAME_SIZE))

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
	bool is_settled = table->reader->n_packets;

	while (pwfq_is_space(*line))
		line++;
	if ((*line == '#' && !is_spreadsheet_error(line)) || *line == '%' ||
	    (line[0] == '/' && line[1] == '/') ||
	    (line[0] == ';' && (line[1] == ' ' || (is_settled && table->separator != ';'))))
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
		if (!best.n || (best.size == PWFQ_NO_COLUMN && columns.size != PWFQ_NO_COLUMN)) {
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
	table->columns = (struct pwfq_columns){
		.n = n,
		.size = n == 2 ? 1 : PWFQ_NO_COLUMN,
		.per_byte = 1,
	};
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
	} else if (pwfq_is_digit(text[strspn(text, " \t\"+-.")]) && !table->doubtful_line) {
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
		"expected a time and a size such as \"0.25 1500\", a header that names them, or a pcap or pcapng capture%s",
		table->doubtful_line ?
			"; for other columns say time_column=N size_column=N, and put # before a title" :
			"");
}

/* Settles what the header and the first packet leave open. */
static enum pwfq_status start_packets(struct table *table)
{
	struct pwfq_trace_options *options = &table->reader->options;

	if (table->doubtful_line)
		return refuse_preamble(table);
	if (options->bytes)
		table->columns.size = PWFQ_NO_COLUMN;
	else if (table->columns.size == PWFQ_NO_COLUMN)
		return refuse(
			table,
			"there is no column of sizes; name it with size_column=, or give all packets one with size=BYTES");
	if (options->times == PWFQ_TIMES_DETECT)
		options->times = table->columns.times;
	if (options->unit_s == 0)
		options->unit_s = table->columns.unit_s;
	return PWFQ_OK;
}

static enum pwfq_status read_time(struct table *table, double *time_s)
{
	struct pwfq_reader *reader = table->reader;
	struct pwfq_field field = table->row.fields[table->columns.time];
	double unit_s = reader->options.unit_s;
	struct pwfq_decimal time;

	if (!pwfq_field_time(field, &time))
		return refuse(table, "\"%s\" is not a time", SHOWN_FIELD(field));
	if (unit_s == 0 && !time.is_clock && fabs((double)time.whole) > MAX_EPOCH_S)
		return refuse(table, "\"%s\" is too large for seconds; say unit=ms, us or ns",
			      SHOWN_FIELD(field));
	if (unit_s == 0 || time.is_clock)
		unit_s = 1;
	if (!reader->n_packets) {
		table->first = time;
		reader->first_s = (time.whole + time.fraction) * unit_s;
	} else if (time.is_clock != table->first.is_clock) {
		return refuse(table, "\"%s\" is not written like the first time",
			      SHOWN_FIELD(field));
	} else if (time.is_clock && !time.has_date &&
		   time.whole < table->previous.whole - DAY_S / 2) {
		table->days++;
	}
	table->has_fractions |= time.fraction != 0;
	table->previous = time;
	*time_s = (time.whole - table->first.whole + DAY_S * table->days +
		   (time.fraction - table->first.fraction)) *
		  unit_s;
	return PWFQ_OK;
}

/* The decimal point or comma of a field, or 0. */
static char decimal_mark(struct pwfq_field field)
{
	while (field.end-- > field.start)
		if (*field.end == '.' || *field.end == ',')
			return *field.end;
	return '\0';
}

static enum pwfq_status read_size(struct table *table, uint32_t *bytes)
{
	struct pwfq_field field = table->row.fields[table->columns.size];
	struct pwfq_decimal size;
	bool is_valid = pwfq_field_number(field, &size);
	double value = ceil(size.whole / table->columns.per_byte);

	/* "60.000" is sixty only where the time has the same mark. */
	if (is_valid && size.decimals == 3 && size.whole < 64 &&
	    (size.fraction != 0 ||
	     decimal_mark(field) != decimal_mark(table->row.fields[table->columns.time])))
		return refuse(table,
			      "the size \"%s\" is ambiguous; write nothing between thousands",
			      SHOWN_FIELD(field));
	if (!is_valid || size.fraction != 0 || value < 1 || value > PWFQ_MAX_PACKET_BYTES)
		return refuse(table,
			      "the size must be a whole number from 1 to %d bytes, not \"%s\"",
			      PWFQ_MAX_PACKET_BYTES, SHOWN_FIELD(field));
	*bytes = value;
	return PWFQ_OK;
}

static enum pwfq_status read_packet(struct table *table, double *time_s, uint32_t *bytes)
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
	if (has_size && read_size(table, bytes))
		return PWFQ_INVALID;
	return read_time(table, time_s);
}

static enum pwfq_status read_line(struct table *table)
{
	struct pwfq_reader *reader = table->reader;
	bool is_cut = !table->line.ended && reader->n_packets, found;
	uint32_t bytes = 0;
	double time_s = 0;

	if (!reader->n_packets) {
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
	if (!read_packet(table, &time_s, &bytes)) {
		table->in_quotes = table->row.is_open;
		return pwfq_reader_add(reader, time_s, bytes, table->line.number);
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
	       !table->has_fractions && !table->first.is_clock && reader->first_s < MIN_EPOCH_S;
}

enum pwfq_status pwfq_read_table(struct pwfq_reader *reader)
{
	struct table table = { .reader = reader, .separator = ' ' };
	const struct pwfq_trace_options *options = &reader->options;
	unsigned int last_packet_line = 0;
	enum pwfq_status status;

	if (options->filter || options->dscp_mask)
		return pwfq_fail(reader->ctx, PWFQ_INVALID,
				 "%s: filter and dscp need a capture, and this is not one",
				 reader->name);
	reader->place = "line";
	table.columns = (struct pwfq_columns){
		.time = pwfq_numbered_column(options->time_column),
		.size = pwfq_numbered_column(options->size_column),
		.per_byte = 1,
	};
	while (!(status = pwfq_input_line(reader->input, &table.line)) && table.line.text) {
		size_t before = reader->n_packets;

		if (!is_empty(table.line.text) && (status = read_line(&table)))
			return status;
		if (reader->n_packets > before)
			last_packet_line = table.line.number;
		else if (table.line.number - last_packet_line > MAX_EMPTY_LINES)
			return refuse(&table, "%d lines have gone by without a packet",
				      MAX_EMPTY_LINES);
	}
	if (!status && !reader->n_packets && table.title_lines && !table.header_line)
		return refuse_preamble(&table);
	if (!status && is_unit_in_doubt(&table))
		pwfq_warn(
			reader->ctx,
			"%s: the times are whole numbers, and are read as seconds; unit=s, ms, us or ns settles it",
			reader->name);
	if (!status && pwfq_input_is_cut(reader->input))
		pwfq_warn(reader->ctx,
			  "%s: the gzip data is cut short; its first %zu packets are used",
			  reader->name, reader->n_packets);
	return status;
}
