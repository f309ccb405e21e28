/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Files that appear whole or not at all. */
#ifndef PWFQ_CLI_OUTPUT_H
#define PWFQ_CLI_OUTPUT_H

#include <stdio.h>

#include <pwfq.h>

/* Has @write fill the file at @path, or standard output for "-". A failure leaves it as it was. */
enum pwfq_status output_file(struct pwfq_context *ctx, const char *path,
			     void (*write)(FILE *out, const void *data), const void *data);
bool is_regular_file(const char *path);
bool is_same_file(const char *a, const char *b);

#endif
