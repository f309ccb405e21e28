// SPDX-License-Identifier: GPL-2.0-or-later
/* The life of what is learnt, and its JSON. */
#include <jansson.h>
#include <math.h>
#include <netinet/in.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/context.h"
#include "pwfq/learn.h"

struct counted_senders {
	struct pwfq_senders senders;
	atomic_size_t references;
};

static struct pwfq_senders *senders_new(void)
{
	struct counted_senders *counted = calloc(1, sizeof(*counted));

	if (!counted)
		return NULL;
	atomic_init(&counted->references, 1);
	counted->senders.rtt_s = counted->senders.rtt_low_s = counted->senders.rtt_high_s = NAN;
	counted->senders.studied_share = 1;
	return &counted->senders;
}

struct pwfq_senders *pwfq_senders_ref(struct pwfq_senders *senders)
{
	if (senders)
		atomic_fetch_add(&((struct counted_senders *)senders)->references, 1);
	return senders;
}

void pwfq_senders_free(struct pwfq_senders *senders)
{
	if (senders && atomic_fetch_sub(&((struct counted_senders *)senders)->references, 1) == 1) {
		pwfq_trace_free(senders->open_loop);
		free(senders);
	}
}

/* Takes a class that is mostly TCP for one long flow. */
static void guess(struct pwfq_trace *trace, double rtt_s, struct pwfq_senders *senders)
{
	double bytes = 0, tcp_bytes = 0;

	senders->known = !trace || trace->tags;
	for (size_t i = 0; trace && trace->tags && i < trace->n_packets; i++) {
		bytes += trace->packets[i].bytes;
		if (trace->tags[i].protocol == IPPROTO_TCP)
			tcp_bytes += trace->packets[i].bytes;
	}
	if (tcp_bytes <= bytes / 2) {
		senders->open_loop = pwfq_trace_ref(trace);
		return;
	}
	senders->flows = senders->reacting_flows = senders->long_flows = 1;
	senders->reacting_share = senders->congestion_share[PWFQ_CUBIC] = 1;
	senders->rtt_s = senders->rtt_low_s = senders->rtt_high_s = rtt_s ? rtt_s : 0.04;
	senders->certainty.rtt = rtt_s ? PWFQ_GIVEN : PWFQ_ASSUMED;
	senders->law = (struct pwfq_tcp){ .sender.rtt_s = senders->rtt_s, .long_flows = 1 };
	snprintf(senders->note, sizeof(senders->note), "One long CUBIC flow is assumed.");
}

enum pwfq_status pwfq_learn(struct pwfq_context *ctx, struct pwfq_trace *const traces[],
			    size_t n_classes, const struct pwfq_learn_options *options,
			    struct pwfq_senders *senders[])
{
	for (size_t i = 0; i < n_classes; i++) {
		senders[i] = senders_new();
		if (!senders[i]) {
			while (i--) {
				pwfq_senders_free(senders[i]);
				senders[i] = NULL;
			}
			return pwfq_no_memory(ctx);
		}
		guess(traces[i], options ? options->rtt_s[i] : 0, senders[i]);
	}
	return PWFQ_OK;
}

enum pwfq_status pwfq_class_add_senders(struct pwfq_context *ctx, struct pwfq_class *cls,
					const struct pwfq_senders *senders)
{
	struct pwfq_source source = { .kind = PWFQ_SOURCE_TCP, .tcp = senders->law };

	return senders->reacting_flows ? pwfq_class_add_source(ctx, cls, &source) : PWFQ_OK;
}

const char *pwfq_certainty_name(enum pwfq_certainty certainty)
{
	static const char *const names[] = { "assumed", "likely", "sure", "given" };

	return (size_t)certainty < ARRAY_SIZE(names) ? names[certainty] : "unknown";
}

static json_t *figure(double value)
{
	return isfinite(value) ? json_real(value) : json_null();
}

char *pwfq_senders_json(const struct pwfq_senders *senders)
{
	const struct pwfq_senders_certainty *certainty = &senders->certainty;
	const double *shares = senders->congestion_share;
	json_t *json = json_pack(
		"{sb sI sI sI sI so so so so so so so s{so so so} so s{ss ss ss} ss}", "known",
		senders->known, "flows", (json_int_t)senders->flows, "reacting_flows",
		(json_int_t)senders->reacting_flows, "long_flows", (json_int_t)senders->long_flows,
		"limited_flows", (json_int_t)senders->limited_flows, "reacting_share",
		figure(senders->reacting_share), "studied_share", figure(senders->studied_share),
		"flows_per_s", figure(senders->law.flows_per_s), "mean_bytes",
		figure(senders->law.flows_per_s > 0 ? senders->law.mean_bytes : NAN), "rtt_s",
		figure(senders->rtt_s), "rtt_low_s", figure(senders->rtt_low_s), "rtt_high_s",
		figure(senders->rtt_high_s), "congestion", "cubic", figure(shares[PWFQ_CUBIC]),
		"reno", figure(shares[PWFQ_RENO]), "bbr", figure(shares[PWFQ_BBR]), "ecn_share",
		figure(senders->ecn_share), "certainty", "reacts",
		pwfq_certainty_name(certainty->reacts), "rtt", pwfq_certainty_name(certainty->rtt),
		"congestion", pwfq_certainty_name(certainty->congestion), "note", senders->note);
	char *text = json ? json_dumps(json, JSON_COMPACT | JSON_REAL_PRECISION(9)) : NULL;

	json_decref(json);
	return text;
}
