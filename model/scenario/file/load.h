/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The `arrivals` lines that name a file: a trace, a fitted model, a list of flows, or senders. */
#ifndef PWFQ_SCENARIO_FILE_LOAD_H
#define PWFQ_SCENARIO_FILE_LOAD_H

#include "text/words.h"

enum pwfq_file_kind {
	PWFQ_FILE_TRACE,
	PWFQ_FILE_FITTED,
	PWFQ_FILE_TRANSFERS,
	PWFQ_FILE_SENDERS, /* a capture, whose senders are learnt */
	PWFQ_FILE_KINDS
};

struct pwfq_file_line {
	enum pwfq_file_kind kind;
	char *text;		  /* which the strings below are in */
	struct pwfq_pairs params; /* that every source has, after the name of the file */
	struct pwfq_trace_options options;
	double rtt_s;
};

/* Whether @value is such a line. */
bool pwfq_is_file_line(const char *value);
/* Opens nothing. Release @line whether or not it fails. */
enum pwfq_status pwfq_file_line_parse(struct pwfq_context *ctx, const char *value,
				      struct pwfq_file_line *line);
/* Reads the file, from @folder, and adds its sources to @cls: none if no packet matches. */
enum pwfq_status pwfq_file_line_load(struct pwfq_context *ctx, const struct pwfq_file_line *line,
				     const char *folder, struct pwfq_class *cls);
void pwfq_file_line_release(struct pwfq_file_line *line);

#endif
