/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Whether a what-if can be trusted. docs/verdicts.md gives the rules in words. */
#ifndef PWFQ_DAEMON_COMPARE_TRUST_H
#define PWFQ_DAEMON_COMPARE_TRUST_H

#include "daemon/view/view.h"
#include "daemon/window/window.h"

/*
 * Gives each class of @out, which has its verdicts, a standing. @now is the simulation of its
 * senders under the present settings, or NULL if there is none.
 */
void trust_give(const struct window *window, const struct pwfq_result *now,
		struct view_window *out);

/* Whether a class's arrivals were seen, and pass for Poisson. Senders that react never do. */
bool trust_looks_poisson(const struct view_comparison *cls);
/* The standing that @senders have before any check against a measurement. */
struct view_whatif trust_in_senders(const struct pwfq_senders *senders, bool backlogged);

__attribute__((format(printf, 2, 3))) struct view_whatif trust_say(enum view_trust trust,
								   const char *format, ...);

#endif
