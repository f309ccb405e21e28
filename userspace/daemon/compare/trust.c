// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <stdarg.h>
#include <stdio.h>

#include "common/format.h"
#include "daemon/compare/senders.h"
#include "daemon/compare/trust.h"

/* Senders are trusted if, simulated, they give the mean wait that they caused within this much. */
#define SENDERS_TOLERANCE 0.4
#define SENDERS_SLACK_S 1e-3
/* Of the link. A class that offers less cannot change much for the others. */
#define LEAST_TO_MATTER 0.1

struct view_whatif trust_say(enum view_trust trust, const char *format, ...)
{
	struct view_whatif whatif = { .trust = trust };
	va_list args;

	va_start(args, format);
	vsnprintf(whatif.reason, sizeof(whatif.reason), format, args);
	va_end(args);
	return whatif;
}

bool trust_looks_poisson(const struct view_comparison *cls)
{
	return cls->model == VIEW_MODEL_POISSON && cls->passes_for_poisson;
}

struct view_whatif trust_in_senders(const struct pwfq_senders *senders, bool backlogged)
{
	if (!senders->known)
		return trust_say(
			VIEW_TRUST_SENDERS_UNKNOWN,
			"the senders are unknown, since release 1.0.0 of the module or collector does not tell flows apart; a what-if holds only if they do not react, as TCP and QUIC do");
	if (!senders_react(senders) && backlogged)
		return trust_say(
			VIEW_TRUST_SENDERS_UNKNOWN,
			"it fills the link as TCP does, but no such sender was found among its flows");
	if (!senders_react(senders))
		return trust_say(
			VIEW_TRUST_TRUSTED,
			"its senders do not react, so a change leaves its arrivals as they are");
	if (senders->certainty.rtt == PWFQ_ASSUMED)
		return trust_say(
			VIEW_TRUST_ROUGH,
			"its senders' round trip could not be learnt; the class's rtt in pwfqd.conf can give it");
	return trust_say(VIEW_TRUST_TRUSTED, "its senders were learnt from their arrivals");
}

static struct view_whatif unknown(const struct window *window, const struct view_window *out)
{
	if (!out->excerpt)
		return trust_say(
			VIEW_TRUST_SENDERS_UNKNOWN,
			"the senders are unknown, since no arrivals were seen; a what-if takes them for Poisson, and for senders that do not react");
	if (window->demand.arrivals.tags)
		return trust_say(VIEW_TRUST_SENDERS_UNKNOWN,
				 "the senders have not been learnt yet");
	return trust_in_senders(&(struct pwfq_senders){ .known = false }, false);
}

static double recent_wait_s(const struct view_window *out, const struct view_comparison *cls)
{
	double sum_s = 0, sent = 0;

	for (size_t k = 0; k < out->n_recent; k++) {
		if (cls->recent[k].sent > 0)
			sum_s += cls->recent[k].wait_mean * cls->recent[k].sent;
		sent += cls->recent[k].sent;
	}
	return sum_s / sent;
}

static struct view_whatif check_senders(const struct view_window *out, size_t index,
					const struct pwfq_result *now)
{
	const struct view_comparison *cls = &out->classes[index];
	struct view_whatif unchecked = trust_in_senders(cls->senders, false);
	double measured_s = recent_wait_s(out, cls);
	double simulated_s = now ? now->classes[index].value.wait_mean : NAN;
	bool close = fabs(simulated_s - measured_s) <=
		     SENDERS_TOLERANCE * fmin(simulated_s, measured_s) + SENDERS_SLACK_S;

	if (unchecked.trust != VIEW_TRUST_TRUSTED)
		return unchecked;
	if (isnan(simulated_s))
		return trust_say(VIEW_TRUST_ROUGH, "its senders could not be simulated");
	return trust_say(close ? VIEW_TRUST_TRUSTED : VIEW_TRUST_ROUGH,
			 "simulated, its senders wait %s on average, where they really waited %s",
			 format_time(simulated_s).text, format_time(measured_s).text);
}

static struct view_whatif own_standing(const struct window *window, const struct view_window *out,
				       size_t index, const struct pwfq_result *now)
{
	const struct view_comparison *cls = &out->classes[index];
	bool known = cls->senders && cls->senders->known;

	if (!cls->arrivals)
		return trust_say(VIEW_TRUST_NO_TRAFFIC, "no packets arrived");
	if (!known && !trust_looks_poisson(cls))
		return unknown(window, out);
	if (out->link == VIEW_LINK_FAULTY)
		return trust_say(VIEW_TRUST_ROUGH, "the link does not do what its settings say");
	if (window->classes[index].child[0])
		return trust_say(VIEW_TRUST_ROUGH, "its child qdisc, %s, is not modelled",
				 window->classes[index].child);
	if (cls->arrivals < VIEW_LEAST_PACKETS)
		return trust_say(VIEW_TRUST_ROUGH, "too few packets arrived to know its traffic");
	if (known && senders_react(cls->senders))
		return out->prediction_age_s > 0 ? cls->whatif : check_senders(out, index, now);
	if (out->rate_estimated && cls->verdict != VIEW_AGREES)
		return trust_say(VIEW_TRUST_ROUGH, "the link's rate is only an estimate");
	if (!known)
		return trust_say(
			VIEW_TRUST_TRUSTED,
			"its arrivals look Poisson, which those of senders that react do not");
	return trust_in_senders(cls->senders, cls->model == VIEW_MODEL_BACKLOGGED);
}

/* What a class gets of the link depends on the classes that are served before it or beside it. */
static void inherit_doubt(struct view_window *out, const enum view_trust own[], size_t index)
{
	const struct pwfq_class *settings = out->scenario->classes;
	struct view_whatif *whatif = &out->classes[index].whatif;

	for (size_t i = 0; i < out->n_classes && own[index] != VIEW_TRUST_NO_TRAFFIC; i++)
		if (own[i] > whatif->trust && settings[i].prio <= settings[index].prio &&
		    out->classes[i].offered_bps > LEAST_TO_MATTER * out->rate_bps)
			*whatif = trust_say(own[i], "it depends on class %s, whose %s",
					    settings[i].name,
					    own[i] == VIEW_TRUST_ROUGH ? "what-if is rough" :
									 "senders are unknown");
}

void trust_give(const struct window *window, const struct pwfq_result *now, struct view_window *out)
{
	enum view_trust own[PWFQ_MAX_CLASSES] = { 0 };

	for (size_t i = 0; i < out->n_classes; i++) {
		out->classes[i].whatif = own_standing(window, out, i, now);
		own[i] = out->classes[i].whatif.trust;
	}
	for (size_t i = 0; i < out->n_classes && out->scenario; i++)
		inherit_doubt(out, own, i);
}
