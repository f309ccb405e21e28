// SPDX-License-Identifier: GPL-2.0-or-later
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "daemon/report.h"
#include "daemon/table.h"
#include "daemon/view/json.h"

#define CURSOR_UP "\r\033[%dA"
#define ERASE_BELOW "\033[J"
/* With wrapping off, a narrow terminal cuts lines, and the count of them stays true. */
#define WRAP_OFF "\033[?7l"
#define WRAP_ON "\033[?7h"
#define DEFAULT_ROWS 24
#define JSON_VERSION 1

struct report report_start(enum report_style style, uint64_t count)
{
	const char *terminal = getenv("TERM");
	bool capable = isatty(STDOUT_FILENO) && !(terminal && !strcmp(terminal, "dumb"));

	return (struct report){ .style = style,
				.in_place = style == REPORT_TABLE && capable,
				.count = count };
}

void report_clear(struct report *report)
{
	free(report->drawn);
	report->drawn = NULL;
	report->lines_drawn = 0;
}

static void erase(struct report *report)
{
	if (report->lines_drawn)
		printf(CURSOR_UP ERASE_BELOW, report->lines_drawn);
	report_clear(report);
}

/* The table makes way, so that log lines scroll up above it. */
static void log_line(struct report *report, const char *prefix, const char *text)
{
	char escaped[TEXT_SIZE(PWFQ_MESSAGE_SIZE)];

	erase(report);
	fflush(stdout);
	fprintf(stderr, "%s %s\n", prefix, text_escape(escaped, sizeof(escaped), text));
}

void report_say(struct report *report, const char *format, ...)
{
	char text[2 * PWFQ_MESSAGE_SIZE];
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	log_line(report, "pwfqd:", text);
}

void report_change(struct report *report, double time_s, const char *text)
{
	log_line(report, format_clock(time_s, true).text, text);
}

static void print_json(const struct view_instance *instance)
{
	json_t *object = json_pack("{s:i}", "version", JSON_VERSION);
	char *line;

	json_object_update_new(object, json_instance(instance));
	line = json_line(object);
	if (line)
		puts(line);
	free(line);
}

void report_window(struct report *report, const struct view_instance *instance)
{
	if (instance->window->sequence > report->windows)
		report->windows = instance->window->sequence;
	if (report->count && instance->window->sequence > report->count)
		return;
	if (report->style == REPORT_JSON) {
		print_json(instance);
	} else if (report->style == REPORT_TABLE && !report->in_place) {
		table_instance(stdout, instance);
		putchar('\n');
	}
}

static int terminal_rows(void)
{
	struct winsize size;

	return ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) || size.ws_row < 3 ? DEFAULT_ROWS :
									    size.ws_row;
}

/* What scrolled off the top could not be erased, so a table is cut to the terminal's height. */
static int print_fitting(const char *text)
{
	int lines = 0, room = terminal_rows() - 1, shown;
	const char *end = text;

	for (const char *at = text; *at; at++)
		lines += *at == '\n';
	shown = lines > room ? room - 1 : lines;
	for (int i = 0; i < shown; i++)
		end = strchr(end, '\n') + 1;
	printf(WRAP_OFF "%.*s", (int)(end - text), text);
	if (shown < lines)
		printf("and %d more lines: name a device, or open the dashboard\n", lines - shown);
	fputs(WRAP_ON, stdout);
	return shown + (shown < lines);
}

static void redraw(struct report *report, struct view_board *board)
{
	char *text = NULL;
	size_t length;
	FILE *out = open_memstream(&text, &length);
	const struct view *view;

	if (!out)
		return;
	view = view_get(board);
	table_view(out, view);
	view_put(view);
	if (fclose(out) || (report->drawn && !strcmp(text, report->drawn))) {
		free(text);
		return;
	}
	erase(report);
	report->lines_drawn = print_fitting(text);
	report->drawn = text;
}

bool report_refresh(struct report *report, struct view_board *board)
{
	if (report->in_place)
		redraw(report, board);
	return !fflush(stdout) && !ferror(stdout);
}
