// SPDX-License-Identifier: GPL-2.0-or-later
/* What is learnt of one class: its life, its figures, its note and its JSON. */
#include <jansson.h>
#include <math.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>

#include "learn/senders.h"

/* What is true of the flows with this share of the bytes is said of them all. */
#define MOST_BYTES 0.7
#define CONTROL_FRAME_BYTES 128

struct counted_senders {
	struct pwfq_senders senders;
	atomic_size_t references;
};

struct pwfq_senders *pwfq_senders_new(void)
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
		pwfq_transfers_free(senders->transfers);
		pwfq_trace_free(senders->open_loop);
		free(senders);
	}
}

struct weighted {
	double value, weight;
};

static int by_value(const void *a, const void *b)
{
	const struct weighted *first = a, *second = b;

	return (first->value > second->value) - (first->value < second->value);
}

static double quantile(const struct weighted *sorted, size_t n, double weight)
{
	size_t i = 0;

	while (i + 1 < n && (weight -= sorted[i].weight) > 0)
		i++;
	return sorted[i].value;
}

static enum pwfq_certainty common_level(const double bytes[PWFQ_GIVEN + 1], double all_bytes)
{
	enum pwfq_certainty level = PWFQ_GIVEN;

	for (double reached = bytes[level];
	     level > PWFQ_ASSUMED && reached < MOST_BYTES * all_bytes;)
		reached += bytes[--level];
	return level;
}

static bool add_up(const struct pwfq_seen_class *cls, struct pwfq_senders *senders)
{
	struct weighted *rtts = calloc(cls->n_flows + 1, sizeof(*rtts));
	double rtt_bytes[PWFQ_GIVEN + 1] = { 0 }, reacts_bytes[PWFQ_GIVEN + 1] = { 0 };
	double bytes = 0, all_bytes = 0, studied = 0, ecn_bytes = 0;
	struct pwfq_sender *typical = &senders->law.sender;
	double *shares = senders->congestion_share;
	size_t n = 0;

	if (!rtts)
		return false;
	for (const struct pwfq_seen_flow *flow = cls->flows; flow < cls->flows + cls->n_flows;
	     flow++) {
		all_bytes += flow->payload_bytes;
		reacts_bytes[flow->reacts_certainty] += flow->payload_bytes;
		studied += flow->is_studied;
		if (!flow->reacts)
			continue;
		rtts[n++] = (struct weighted){ flow->rtt_s, flow->payload_bytes };
		bytes += flow->payload_bytes;
		rtt_bytes[flow->rtt_certainty] += flow->payload_bytes;
		shares[flow->congestion] += flow->payload_bytes;
		ecn_bytes += flow->ecn ? flow->payload_bytes : 0;
	}
	senders->flows = cls->n_flows;
	senders->reacting_flows = n;
	senders->studied_share = cls->n_flows ? studied / (double)cls->n_flows : 1;
	senders->certainty.reacts = all_bytes ? common_level(reacts_bytes, all_bytes) : PWFQ_SURE;
	if (n) {
		qsort(rtts, n, sizeof(*rtts), by_value);
		typical->rtt_s = senders->rtt_s = quantile(rtts, n, 0.5 * bytes);
		senders->rtt_low_s = quantile(rtts, n, 0.1 * bytes);
		senders->rtt_high_s = quantile(rtts, n, 0.9 * bytes);
		senders->certainty.rtt = common_level(rtt_bytes, bytes);
		senders->ecn_share = ecn_bytes / bytes;
		typical->ecn = senders->ecn_share > 0.5;
		for (size_t i = 0; i < PWFQ_CONGESTIONS; i++)
			shares[i] /= bytes;
		for (size_t i = 0; i < PWFQ_CONGESTIONS; i++)
			if (shares[i] > shares[typical->congestion])
				typical->congestion = i;
	}
	free(rtts);
	return true;
}

/* Keeps the packets of all but the reacting flows. */
static enum pwfq_status keep_open_loop(struct pwfq_context *ctx, const struct pwfq_seen_class *cls,
				       struct pwfq_senders *senders)
{
	const struct pwfq_trace *trace = cls->trace;
	bool *reacts = calloc(trace->n_packets, sizeof(*reacts)), after_break = false;
	struct pwfq_packet *packets;
	struct pwfq_flow_tag *tags;
	size_t n = trace->n_packets;
	double bytes = 0, reacting_bytes = 0;
	enum pwfq_status status = PWFQ_OK;

	for (size_t i = 0; reacts && i < cls->n_flows; i++)
		for (uint32_t at = cls->flows[i].first;
		     cls->flows[i].reacts && at != PWFQ_NO_PACKET; at = cls->next[at], n--)
			reacts[at] = true;
	packets = calloc(n + 1, sizeof(*packets));
	tags = calloc(n + 1, sizeof(*tags));
	if (!reacts || !packets || !tags)
		status = pwfq_no_memory(ctx);
	for (size_t i = 0, kept = 0; !status && i < trace->n_packets; i++) {
		bytes += trace->packets[i].bytes;
		after_break |= trace->packets[i].after_break;
		if (reacts[i]) {
			reacting_bytes += trace->packets[i].bytes;
			continue;
		}
		tags[kept] = trace->tags[i];
		packets[kept] = trace->packets[i];
		packets[kept++].after_break = after_break;
		after_break = false;
	}
	if (!status && n)
		status = pwfq_trace_new_tagged(ctx, packets, tags, n,
					       trace->duration_s - packets->time_s,
					       &senders->open_loop);
	if (!status && n)
		senders->open_loop->start_s = trace->start_s + packets->time_s;
	senders->reacting_share = bytes ? reacting_bytes / bytes : 0;
	free(reacts);
	free(packets);
	free(tags);
	return status;
}

static void tell_flows(FILE *note, const struct pwfq_senders *senders)
{
	const struct pwfq_tcp *law = &senders->law;

	fprintf(note, "%.0f%% of the bytes %s to the queue: ", 100 * senders->reacting_share,
		senders->certainty.reacts == PWFQ_SURE ? "react" : "seem to react");
	if (law->long_flows)
		fprintf(note, "%u long flow%s%s", law->long_flows, law->long_flows == 1 ? "" : "s",
			law->flows_per_s > 0 ? ", and " : "");
	if (law->flows_per_s > 0)
		fprintf(note, "%.3g transfers a second of %.0f kB on average", law->flows_per_s,
			ceil(law->mean_bytes / 1000));
	fprintf(note, ".");
	if (senders->limited_flows)
		fprintf(note, " Something else holds back %zu of them.", senders->limited_flows);
}

static void tell_senders(FILE *note, const struct pwfq_senders *senders)
{
	static const char *const controls[] = {
		[PWFQ_CUBIC] = "CUBIC", [PWFQ_RENO] = "Reno", [PWFQ_BBR] = "BBR"
	};
	static const char *const verbs[] = { [PWFQ_ASSUMED] = "is taken to be",
					     [PWFQ_LIKELY] = "seems to be",
					     [PWFQ_SURE] = "is",
					     [PWFQ_GIVEN] = "is given as" };
	enum pwfq_congestion typical = senders->law.sender.congestion;

	fprintf(note, " The round trip %s %.3g ms", verbs[senders->certainty.rtt],
		1e3 * senders->rtt_s);
	if (senders->rtt_high_s > senders->rtt_low_s / MOST_BYTES)
		fprintf(note, " (most from %.3g to %.3g)", 1e3 * senders->rtt_low_s,
			1e3 * senders->rtt_high_s);
	fprintf(note, ", and the congestion control %s %s%s%s.",
		verbs[senders->certainty.congestion],
		senders->congestion_share[typical] < MOST_BYTES ? "mixed, with most " : "",
		controls[typical], senders->law.sender.ecn ? ", with ECN" : "");
}

static bool write_note(const struct pwfq_seen_class *cls, struct pwfq_senders *senders)
{
	FILE *note = fmemopen(senders->note, sizeof(senders->note) - 1, "w");

	if (!note)
		return false;
	if (!senders->known) {
		fprintf(note, "The senders are unknown: these arrivals do not tell flows apart.");
	} else if (!cls->trace) {
		fprintf(note, "Nothing arrived.");
	} else if (!senders->reacting_flows) {
		fprintf(note, "No flow %s to the queue.",
			senders->certainty.reacts == PWFQ_SURE ? "reacts" : "was seen to react");
	} else {
		tell_flows(note, senders);
		tell_senders(note, senders);
		if (cls->is_overloaded)
			fprintf(note,
				" Many are unfinished, so they may be larger than they seem.");
	}
	if (senders->studied_share < 1)
		fprintf(note, " A sample of %.2g%% of the flows was studied.",
			100 * senders->studied_share);
	fclose(note);
	return true;
}

/* Small frames with no flow are ARP and the like. A table of sizes has large ones too. */
static bool tells_flows_apart(const struct pwfq_trace *trace)
{
	double bytes = 0, told_bytes = 0;

	for (size_t i = 0; trace->tags && i < trace->n_packets; i++) {
		bytes += trace->packets[i].bytes;
		if (trace->tags[i].flow || trace->packets[i].bytes <= CONTROL_FRAME_BYTES)
			told_bytes += trace->packets[i].bytes;
	}
	return told_bytes > MOST_BYTES * bytes;
}

enum pwfq_status pwfq_senders_finish(struct pwfq_context *ctx, const struct pwfq_seen_class *cls,
				     struct pwfq_senders *senders)
{
	senders->known = !cls->trace || tells_flows_apart(cls->trace);
	if (!add_up(cls, senders) || (senders->reacting_flows && keep_open_loop(ctx, cls, senders)))
		return pwfq_no_memory(ctx);
	if (!senders->reacting_flows)
		senders->open_loop = pwfq_trace_ref(cls->trace);
	if (!senders->known)
		senders->certainty.reacts = PWFQ_ASSUMED;
	return write_note(cls, senders) ? PWFQ_OK : pwfq_no_memory(ctx);
}

enum pwfq_status pwfq_class_add_senders(struct pwfq_context *ctx, struct pwfq_class *cls,
					const struct pwfq_senders *senders)
{
	struct pwfq_source source = { PWFQ_SOURCE_TRANSFERS, .transfers = senders->transfers };

	return senders->transfers ? pwfq_class_add_source(ctx, cls, &source) : PWFQ_OK;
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
