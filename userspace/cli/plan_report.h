/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A plan for people. It is printed from the JSON, since a daemon's plan comes as that. */
#ifndef PWFQ_CLI_PLAN_REPORT_H
#define PWFQ_CLI_PLAN_REPORT_H

#include "cli/command.h"

void report_plan(const json_t *answer, enum pwfq_find find);

#endif
