// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * "Differs" is an alarm about the link, so a miss by the model alone must not raise it. When
 * prediction and measurement part, the window's arrivals are replayed through the scheduler: if
 * that simulation matches the measurement, the link is sound and the traffic is outside the model.
 * The replay only settles the verdict. It is never shown as the prediction.
 */
#include <math.h>
#include <stdarg.h>
#include <stdio.h>

#include "common/format.h"
#include "daemon/compare/forecast.h"
#include "daemon/compare/link.h"
#include "daemon/compare/senders.h"
#include "daemon/compare/traffic.h"
#include "daemon/compare/verdict.h"

#define MOST_UNMODELLED_LOSS 0.01
#define MOST_REPLAYED_QUEUE 100000
#define MOST_UNCERTAINTY 0.5 /* of the mean wait; more would make almost any prediction agree */

/* How far a figure may be off, beyond the measurement's uncertainty. */
#define POISSON_TOLERANCE 0.1
#define FITTED_TOLERANCE 0.25
#define REPLAY_TOLERANCE 0.25
#define PARTIAL_REPLAY_TOLERANCE 1.0
#define LOSS_FACTOR 1.5
#define LOSS_FLOOR 0.002
#define LOSS_FLOOR_PACKETS 10

struct judge {
	struct pwfq_context *ctx;
	const struct window *window;
	const struct view_window *out;
	bool slower; /* the link is, than its rate */
	bool replay_tried, replay_matched;
	struct pwfq_result *replay;
};

/* How a set of figures stands to the measurement. */
struct match {
	bool wait, loss;
};

__attribute__((format(printf, 3, 4))) static bool
decide(struct view_comparison *cls, enum view_verdict verdict, const char *format, ...)
{
	va_list args;

	cls->verdict = verdict;
	va_start(args, format);
	vsnprintf(cls->verdict_reason, sizeof(cls->verdict_reason), format, args);
	va_end(args);
	return true;
}

/* An unknown figure matches: it is no evidence against the link. */
static struct match match(const struct view_comparison *cls, const struct pwfq_figures *figures,
			  double tolerance, bool with_uncertainty)
{
	const struct pwfq_figures *value = &cls->measured.value, *ci = &cls->measured.ci;
	double wait_slack = TIMER_SLACK_S + (with_uncertainty ? fmax(ci->wait_mean, 0) : 0);
	double loss_slack = fmax(LOSS_FLOOR, LOSS_FLOOR_PACKETS / (double)cls->arrivals) +
			    (with_uncertainty ? fmax(ci->loss, 0) : 0);

	return (struct match){
		.wait = !(fabs(figures->wait_mean - value->wait_mean) >
			  tolerance * fmin(figures->wait_mean, value->wait_mean) + wait_slack),
		.loss = !(fmax(figures->loss, value->loss) >
			  LOSS_FACTOR * fmin(figures->loss, value->loss) + loss_slack),
	};
}

/*
 * Gives @cls this window's traffic, in place of a model that may be an earlier window's. The trace
 * starts with the packets that were waiting, or with a token one to fix time 0. Pieces of a TCP
 * flow do not keep a queue standing, so a backlog stands in for those.
 */
static enum pwfq_status replay_class(struct judge *judge, size_t index, struct pwfq_class *cls)
{
	const struct demand *all = &judge->window->demand;
	const struct class_demand *demand = &all->classes[index];
	size_t waiting = fmin(judge->window->classes[index].queue_at_start, MOST_REPLAYED_QUEUE);
	struct pwfq_source source = { .kind = PWFQ_SOURCE_TRACE };
	struct pwfq_packet leading = { .bytes = 1 };
	enum pwfq_status status;

	class_make_idle(cls);
	if (demand->packets == 0 || (demand->backlogged && all->arrivals.broken))
		return traffic_poisson(judge->ctx, all, index, cls);
	if (waiting)
		leading.bytes = fmin(fmax(demand->bytes / demand->packets, 1), UINT16_MAX);
	status = arrivals_trace(judge->ctx, &all->arrivals, index, waiting ?: 1, leading,
				&source.trace);
	if (!source.trace)
		return status ? status : traffic_poisson(judge->ctx, all, index, cls);
	status = pwfq_class_add_source(judge->ctx, cls, &source);
	pwfq_trace_free(source.trace);
	return status;
}

/* The simulation of this window's arrivals, made on first use; NULL if there can be none. */
static const struct pwfq_result *replay(struct judge *judge)
{
	const struct arrivals *arrivals = &judge->window->demand.arrivals;
	struct pwfq_simulation_options options = { .duration_s = arrivals->observed_ns * 1e-9 };
	enum pwfq_status status = PWFQ_OK;
	struct pwfq_scenario *scenario;

	if (judge->replay_tried || arrivals->n < VIEW_LEAST_PACKETS)
		return judge->replay;
	judge->replay_tried = true;
	scenario = pwfq_scenario_copy(judge->out->scenario);
	if (!scenario)
		return NULL;
	scenario->link.rate_bps = judge->out->rate_bps;
	for (size_t i = 0; i < scenario->n_classes && !status; i++)
		status = replay_class(judge, i, &scenario->classes[i]);
	if (!status && pwfq_simulate(judge->ctx, scenario, &options, &judge->replay))
		judge->replay = NULL;
	for (size_t i = 0; i < scenario->n_classes && judge->replay; i++)
		forecast_stretch(&judge->replay->classes[i].value,
				 judge->window->demand.classes[i].clock_stretch);
	pwfq_scenario_free(scenario);
	return judge->replay;
}

static const char *why_no_senders(const struct judge *judge, size_t index)
{
	const struct view_comparison *cls = &judge->out->classes[index];

	if (judge->window->classes[index].child[0])
		return "its child qdisc decides its wait and loss";
	if (!judge->window->demand.arrivals.tags)
		return "its wait and loss cannot be predicted from arrivals that do not tell flows apart";
	if (cls->senders && !senders_react(cls->senders))
		return "no sender that reacts was found among its flows";
	return "no senders that were learnt from earlier windows predict it yet";
}

/* What keeps a class from being compared at all; false if nothing does. */
static bool decide_unfit(const struct judge *judge, size_t index, struct view_comparison *cls)
{
	const struct window_class *own = &judge->window->classes[index];
	const struct view_window *out = judge->out;

	if (!cls->arrivals)
		return decide(cls, VIEW_TOO_FEW, "no packets arrived");
	if (judge->slower)
		return decide(cls, VIEW_DIFFERS,
			      "the link sends at %s while packets wait, not at the %s that is set",
			      format_rate(out->apparent_rate_bps).text,
			      format_rate(out->rate_bps).text);
	if (cls->arrivals < VIEW_LEAST_PACKETS)
		return decide(cls, VIEW_TOO_FEW, "%u packets arrived; a comparison needs %d",
			      (unsigned int)cls->arrivals, VIEW_LEAST_PACKETS);
	if (judge->window->demand.classes[index].backlogged && cls->model != VIEW_MODEL_SENDERS)
		return decide(cls, VIEW_OUTSIDE, "a sender such as TCP fills the class, and %s",
			      why_no_senders(judge, index));
	if (own->child[0])
		return decide(cls, VIEW_OUTSIDE, "its child qdisc, %s, decides its wait and loss",
			      own->child);
	if (own->tally.totals.dropped_unmodelled > MOST_UNMODELLED_LOSS * cls->arrivals)
		return decide(cls, VIEW_OUTSIDE,
			      "%.0f packets were lost to memlimit, a flush or a failed GSO split",
			      own->tally.totals.dropped_unmodelled);
	if (!out->method)
		return decide(cls, VIEW_OUTSIDE, "no prediction: %s", out->note);
	if (isnan(cls->predicted.value.wait_mean) || isnan(cls->measured.value.wait_mean))
		return decide(cls, VIEW_OUTSIDE, "%s",
			      cls->sent ? "the model gives no wait for this class" :
					  "it sent nothing: other classes took the whole link");
	return false;
}

/* "mean wait is 12 ms, not the predicted 3 ms", or the same of loss if the wait matches. */
static void state_miss(char *text, size_t size, const struct view_comparison *cls, struct match met,
		       double age_s)
{
	const struct pwfq_figures *measured = &cls->measured.value, *model = &cls->predicted.value;
	const char *what = met.wait ? "loss" : "mean wait";
	struct figure_text is = met.wait ? format_fraction(measured->loss) :
					   format_time(measured->wait_mean);
	struct figure_text predicted = met.wait ? format_fraction(model->loss) :
						  format_time(model->wait_mean);

	if (age_s > 0)
		snprintf(text, size, "%s is %s, not the %s predicted %s earlier", what, is.text,
			 predicted.text, format_time(age_s).text);
	else
		snprintf(text, size, "%s is %s, not the predicted %s", what, is.text,
			 predicted.text);
}

/*
 * Arrivals that were paced by the queue do not replay faithfully: the least difference in a drop or
 * in timing is never made up for. Nor do they where the rate's course is not known.
 */
static const char *why_replay_may_err(const struct judge *judge, size_t index)
{
	const struct view_window *out = judge->out;
	const struct pwfq_scenario *scenario = out->scenario;

	if (out->rate_estimated)
		return "the link may be a token bucket, or not keep to one rate";
	if (judge->window->rate.estimated)
		return "the rate changed at times that the stream does not give";
	if (senders_react(out->classes[index].senders) &&
	    pwfq_class_queueing(&scenario->classes[index], &scenario->link).codel == PWFQ_ON)
		return "its senders react to CoDel, which a replay cannot follow";
	return NULL;
}

static bool decide_miss(struct judge *judge, size_t index, struct view_comparison *cls,
			struct match met)
{
	const char *excuse = why_replay_may_err(judge, index);
	const struct pwfq_result *simulated;
	bool partial = judge->window->demand.arrivals.broken;
	const struct pwfq_figures *figures;
	char miss[VIEW_REASON_SIZE];

	state_miss(miss, sizeof(miss), cls, met, judge->out->prediction_age_s);
	if (cls->model == VIEW_MODEL_SENDERS)
		return decide(cls, VIEW_OUTSIDE,
			      "%s; the senders may have changed since they were learnt", miss);
	simulated = replay(judge);
	if (!simulated)
		return decide(cls, VIEW_OUTSIDE,
			      "%s; without the arrivals, bursts cannot be told from a fault", miss);
	figures = &simulated->classes[index].value;
	met = match(cls, figures, partial ? PARTIAL_REPLAY_TOLERANCE : REPLAY_TOLERANCE, partial);
	judge->replay_matched |= met.wait && met.loss;
	if (met.wait && met.loss)
		return decide(cls, VIEW_OUTSIDE,
			      "%s, but a simulation of these arrivals matches: the link is sound",
			      miss);
	met = match(cls, figures, REPLAY_TOLERANCE, true);
	if (met.wait && met.loss)
		return decide(cls, VIEW_TOO_FEW, "%s, but the measurement is too uncertain to tell",
			      miss);
	if (excuse)
		return decide(cls, VIEW_OUTSIDE, "%s; %s", miss, excuse);
	return decide(cls, VIEW_DIFFERS, "%s; a simulation of these arrivals gives %s and %s loss",
		      miss, format_time(figures->wait_mean).text,
		      format_fraction(figures->loss).text);
}

static bool decide_class(struct judge *judge, size_t index, struct view_comparison *cls)
{
	double tolerance = cls->model == VIEW_MODEL_POISSON ? POISSON_TOLERANCE : FITTED_TOLERANCE;
	const struct pwfq_figures *predicted = &cls->predicted.value;
	double wait_s = cls->measured.value.wait_mean, ci_s = cls->measured.ci.wait_mean;
	struct match close = match(cls, predicted, tolerance, false);
	struct match met = match(cls, predicted, tolerance, true);

	if (close.wait && close.loss)
		return decide(cls, VIEW_AGREES, "mean wait and loss are as predicted");
	if (!met.wait || !met.loss)
		return decide_miss(judge, index, cls, met);
	if (ci_s > MOST_UNCERTAINTY * wait_s)
		return decide(cls, VIEW_TOO_FEW,
			      "a few bursts decide the mean wait, which is %s give or take %s",
			      format_time(wait_s).text, format_time(ci_s).text);
	return decide(cls, VIEW_AGREES,
		      "within the uncertainty of the measurement, which is %s give or take %s",
		      close.wait ? format_fraction(cls->measured.value.loss).text :
				   format_time(wait_s).text,
		      close.wait ? format_fraction(cls->measured.ci.loss).text :
				   format_time(ci_s).text);
}

static void conclude(struct view_window *out, enum view_link link, const char *reason)
{
	out->link = link;
	snprintf(out->link_reason, sizeof(out->link_reason), "%s", reason);
}

static void decide_link(const struct judge *judge, struct view_window *out)
{
	bool agrees = false;

	for (size_t i = 0; i < out->n_classes; i++) {
		if (out->classes[i].verdict == VIEW_DIFFERS) {
			conclude(out, VIEW_LINK_FAULTY, out->classes[i].verdict_reason);
			return;
		}
		agrees |= out->classes[i].verdict == VIEW_AGREES;
	}
	if (agrees)
		conclude(out, VIEW_LINK_SOUND, "waits are as its settings predict");
	else if (judge->replay_matched)
		conclude(out, VIEW_LINK_SOUND, "waits match a simulation of these arrivals");
	else if (out->rate_estimated || judge->window->unsettled || judge->window->rate.estimated)
		conclude(out, VIEW_LINK_UNCHECKED, "it has no known rate to be held to");
	else if (isnan(out->apparent_rate_bps))
		conclude(out, VIEW_LINK_UNCHECKED, "too few packets waited to show its rate");
	else
		conclude(out, VIEW_LINK_SOUND, "it sends at its rate while packets wait");
}

void verdict_give(struct pwfq_context *ctx, const struct window *window, struct view_window *out)
{
	struct judge judge = { .ctx = ctx, .window = window, .out = out };

	judge.slower = !window->unsettled && !out->rate_estimated &&
		       link_is_slower(window, out->rate_low_bps);
	for (size_t i = 0; i < out->n_classes; i++)
		if (!decide_unfit(&judge, i, &out->classes[i]))
			decide_class(&judge, i, &out->classes[i]);
	decide_link(&judge, out);
	pwfq_result_free(judge.replay);
}
