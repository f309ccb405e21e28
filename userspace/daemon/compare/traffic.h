/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Chooses and builds the traffic model of one class in one window. */
#ifndef PWFQ_DAEMON_COMPARE_TRAFFIC_H
#define PWFQ_DAEMON_COMPARE_TRAFFIC_H

#include "daemon/view/view.h"
#include "daemon/window/window.h"

#define TRAFFIC_LEAST_TO_FIT 100 /* packets */
#define TRAFFIC_MOST_SIZES 32

/* Gives the idle @cls Poisson arrivals at the rate and sizes of class @index, or its backlog. */
enum pwfq_status traffic_poisson(struct pwfq_context *ctx, const struct demand *demand,
				 size_t index, struct pwfq_class *cls);
/* Says in @out which model that is, and why it would stand if none were fitted. */
void traffic_explain_poisson(const struct demand *demand, size_t index,
			     struct view_comparison *out);
/*
 * Describes the arrivals in @out, refines the sizes of @cls from them, and fits a model unless
 * Poisson will do. @source has it if the model in @out is then VIEW_MODEL_FITTED.
 */
enum pwfq_status traffic_fit(struct pwfq_context *ctx, const struct demand *demand, size_t index,
			     struct pwfq_class *cls, struct view_comparison *out,
			     struct pwfq_source *source);

__attribute__((format(printf, 3, 4))) void
traffic_explain(struct view_comparison *out, enum view_model model, const char *format, ...);

#endif
