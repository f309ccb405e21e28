/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What tc shows, as text or as JSON. Attributes that are missing or short count as zero. */
#ifndef PWFQ_PRINT_H
#define PWFQ_PRINT_H

#include "tc.h"

void show_qdisc_options(struct rtattr *opt);
void show_class_options(struct rtattr *opt);
void show_qdisc_stats(const struct rtattr *xstats);
void show_class_stats(const struct rtattr *xstats);

#endif /* PWFQ_PRINT_H */
