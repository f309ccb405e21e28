/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The flags that say how to read a trace. Each is an option of pwfq_trace_option(). */
#ifndef PWFQ_CLI_READING_H
#define PWFQ_CLI_READING_H

#include "cli/command.h"

#define READING_FLAGS 14

struct reading {
	const char *values[READING_FLAGS]; /* NULL for a flag that was not given */
	struct pwfq_trace_options options;
};

extern const char *const reading_names[READING_FLAGS];

/* Fills the first READING_FLAGS of @flags. */
void reading_declare(struct reading *reading, struct flag *flags);
/* Makes the options from the values, and exits on a mistake. False if no flag was given. */
bool reading_apply(const struct command *command, struct reading *reading);
/* What to add to the command line to pick one direction of @capture. */
const char *reading_remedy(const struct reading *reading, const struct pwfq_capture *capture,
			   char text[PWFQ_MESSAGE_SIZE]);

#define READING_USAGE                                                                     \
	"  --from ADDRESS[/BITS],..  keep the packets sent from there; also --to\n"       \
	"  --filter EXPRESSION  keep the packets that match, as in tcpdump\n"             \
	"  --dscp POINT,..      keep the packets with these code points\n"                \
	"  --interface NAME, --direction in|out\n"                                        \
	"                       keep those of one interface, or one recorded direction\n" \
	"  --duration TIME      keep only the start of the trace\n"                       \
	"  --gso split|whole    split GRO and TSO packets as the qdisc does (default)\n"  \
	"  --mtu BYTES          split them to this size, and not to the one inferred\n"   \
	"  --times stamps|gaps  whether a table has times, or the gaps between them\n"    \
	"  --unit UNIT          the unit of those times, such as ms (default s)\n"        \
	"  --size BYTES         give every packet this size\n"                            \
	"  --time-column COLUMN, --size-column COLUMN\n"                                  \
	"                       a heading, or a number from 1\n"

#endif
