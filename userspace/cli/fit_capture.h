/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What pwfq fit shows of a capture beyond its arrivals: directions, code points and locality. */
#ifndef PWFQ_CLI_FIT_CAPTURE_H
#define PWFQ_CLI_FIT_CAPTURE_H

#include "cli/command.h"

/* JSON's null for a file without addresses. */
json_t *capture_object(const struct pwfq_capture *capture);
void print_capture(const struct pwfq_capture *capture, bool is_near_given);

#endif
