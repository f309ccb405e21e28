// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/format.h"
#include "daemon/compare/score.h"
#include "daemon/compare/senders.h"
#include "daemon/window/settings.h"

__attribute__((format(printf, 2, 3))) static void tell(struct view_score *score, const char *format,
						       ...)
{
	size_t used = strlen(score->change);
	va_list args;

	if (used && used + sizeof(", ") < sizeof(score->change))
		used = stpcpy(score->change + used, ", ") - score->change;
	va_start(args, format);
	vsnprintf(score->change + used, sizeof(score->change) - used, format, args);
	va_end(args);
}

static void tell_queueing(struct view_score *score, const char *owner,
			  const struct pwfq_queueing *was, const struct pwfq_queueing *is)
{
	if (was->sqm != is->sqm)
		tell(score, "%ssqm %s", owner,
		     is->sqm == PWFQ_ON		    ? "on" :
		     is->sqm == PWFQ_OFF || !*owner ? "off" :
						      "inherited");
	if (was->codel != is->codel || was->ecn != is->ecn || was->isolation != is->isolation ||
	    was->codel_target_s != is->codel_target_s ||
	    was->codel_interval_s != is->codel_interval_s ||
	    was->ce_threshold_s != is->ce_threshold_s || was->share != is->share ||
	    was->quantum_bytes != is->quantum_bytes)
		tell(score, "%squeueing options", owner);
}

static void tell_link(struct view_score *score, const struct pwfq_link *was,
		      const struct pwfq_link *is, bool shaped)
{
	if (shaped && was->rate_bps != is->rate_bps)
		tell(score, "rate %s to %s", format_rate(was->rate_bps).text,
		     format_rate(is->rate_bps).text);
	if (was->limit != is->limit || was->overflow != is->overflow)
		tell(score, "shared limit %u to %u%s", was->limit, is->limit,
		     was->overflow != is->overflow ? ", overflow" : "");
	if (was->overhead_bytes != is->overhead_bytes || was->mpu_bytes != is->mpu_bytes ||
	    was->framing != is->framing)
		tell(score, "overhead");
	tell_queueing(score, "", &was->queueing, &is->queueing);
}

static void tell_class(struct view_score *score, const char *name, const struct pwfq_class *was,
		       const struct pwfq_class *is, const struct pwfq_link *link)
{
	double ceil_bps = pwfq_class_ceil_bps(is, link);
	char owner[PWFQ_NAME_SIZE + 1];

	snprintf(owner, sizeof(owner), "%s ", name);
	if (was->prio != is->prio)
		tell(score, "%sprio %u to %u", owner, was->prio, is->prio);
	if (was->weight != is->weight)
		tell(score, "%sweight %g to %g", owner, was->weight, is->weight);
	if (was->limit != is->limit && !(was->limit_follows_rate && is->limit_follows_rate))
		tell(score, "%slimit %u to %u", owner, was->limit, is->limit);
	if (was->limit_bytes != is->limit_bytes)
		tell(score, "%sblimit", owner);
	if (was->ceil_bps != is->ceil_bps || was->ceil_share != is->ceil_share)
		tell(score, "%sceil %s", owner, ceil_bps > 0 ? format_rate(ceil_bps).text : "none");
	tell_queueing(score, owner, &was->queueing, &is->queueing);
}

/* The senders that a what-if would have used, learnt now if @before lacks them. */
static enum pwfq_status traffic_before(struct pwfq_context *ctx, const struct view_window *before,
				       const struct view_class *classes, struct view_score *score,
				       struct pwfq_scenario **scenario)
{
	struct pwfq_senders *senders[PWFQ_MAX_CLASSES] = { 0 };
	enum pwfq_status status = PWFQ_OK;

	score->from = senders_recent_span(before);
	if (!before->n_recent) {
		*scenario = pwfq_scenario_copy(before->scenario);
		return *scenario ? PWFQ_OK : out_of_memory(ctx);
	}
	if (before->learnt.last == before->sequence)
		for (size_t i = 0; i < before->n_classes; i++)
			senders[i] = pwfq_senders_ref(before->classes[i].senders);
	else
		status = senders_learn_recent(ctx, before, classes, senders);
	if (status)
		return status;
	status = senders_scenario(ctx, before, senders, scenario);
	for (size_t i = 0; i < before->n_classes; i++)
		pwfq_senders_free(senders[i]);
	return status;
}

/* Where arrivals were seen it is a simulation, as a what-if is by default. */
static void foretell(struct pwfq_context *ctx, const struct view_window *before,
		     const struct snapshot_instance *settings, double rate_bps,
		     const struct view_class *classes, struct view_score *score)
{
	struct pwfq_simulation_options options = { .skip_confidence = true };
	struct pwfq_scenario *scenario = NULL;
	struct pwfq_result *result = NULL;
	enum pwfq_status status = traffic_before(ctx, before, classes, score, &scenario);

	if (!status) {
		settings_apply(scenario, settings, rate_bps);
		status = before->n_recent ? pwfq_simulate(ctx, scenario, &options, &result) :
					    pwfq_predict(ctx, scenario, NULL, &result);
	}
	pwfq_scenario_free(scenario);
	if (status) {
		memcpy(score->note, ctx->error, sizeof(score->note));
		return;
	}
	score->method = result->method;
	score->accuracy = result->accuracy;
	for (size_t i = 0; i < score->n_classes; i++)
		if (!settings->classes[i].child[0])
			score->classes[i].foretold = result->classes[i].value;
	pwfq_result_free(result);
}

struct view_score *score_foretell(struct pwfq_context *ctx, const struct view_window *before,
				  const struct snapshot_instance *settings, double rate_bps,
				  const struct view_class *classes)
{
	struct view_score *score = view_score_new(before->n_classes);
	struct pwfq_scenario *after = pwfq_scenario_new();

	if (score && after) {
		settings_apply(after, settings, rate_bps);
		tell_link(score, &before->scenario->link, &after->link, settings->rate_bps);
		for (size_t i = 0; i < score->n_classes; i++) {
			tell_class(score, classes[i].name, &before->scenario->classes[i],
				   &after->classes[i], &after->link);
			score->classes[i] = (struct view_score_class){
				.before = before->classes[i].measured.value,
				.foretold = pwfq_no_figures(),
				.trust = before->classes[i].whatif.trust,
			};
		}
	}
	pwfq_scenario_free(after);
	if (!score || !score->change[0]) {
		free(score);
		return NULL;
	}
	foretell(ctx, before, settings, rate_bps, classes, score);
	return score;
}
