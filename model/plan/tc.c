// SPDX-License-Identifier: GPL-2.0-or-later
/* A scenario's link and classes as a tc command. */
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "plan/dscp.h"
#include "scenario/keys.h"
#include "uapi/pkt_sched_pwfq.h"

#define SHELL_SAFE "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_.:@-"
/* A default class with more code points than this is "everything else", and they go unsaid. */
#define MOST_LISTED_POINTS 16

/* In ASCII, since a device's name need not be UTF-8. */
static void write_quoted(FILE *out, const char *word)
{
	if (*word && !word[strspn(word, SHELL_SAFE)]) {
		fputs(word, out);
		return;
	}
	fputc('\'', out);
	for (; *word; word++) {
		unsigned char byte = *word;

		if (byte == '\'')
			fputs("'\\''", out);
		else if (byte < ' ' || byte > '~')
			fprintf(out, "'\"$(printf '\\%03o')\"'", byte);
		else
			fputc(byte, out);
	}
	fputc('\'', out);
}

/* The kernel counts whole bytes a second; rounding up keeps a least rate sufficient. */
static void write_rate(FILE *out, const char *option, double rate_bps)
{
	static const char *const units[] = { "bit", "kbit", "mbit", "gbit" };
	uint64_t rate = 8 * (uint64_t)ceil(rate_bps / 8);
	size_t unit = 0;

	for (; unit + 1 < ARRAY_SIZE(units) && rate % 1000 == 0; unit++)
		rate /= 1000;
	fprintf(out, " %s %" PRIu64 "%s", option, rate, units[unit]);
}

/* Priorities too high for the qdisc give way to their ranks. */
static void write_prios(FILE *out, const struct pwfq_scenario *scenario)
{
	bool fit = true;

	for (size_t i = 0; i < scenario->n_classes; i++)
		fit &= scenario->classes[i].prio <= TC_PWFQ_MAX_PRIO;
	fputs(" prio", out);
	for (size_t i = 0; i < scenario->n_classes; i++) {
		unsigned int rank = 0;

		for (size_t j = 0; j < scenario->n_classes; j++)
			rank += scenario->classes[j].prio < scenario->classes[i].prio;
		fprintf(out, " %u", fit ? scenario->classes[i].prio : rank);
	}
}

static void write_weights(FILE *out, const struct pwfq_scenario *scenario)
{
	uint32_t weights[PWFQ_MAX_CLASSES];

	pwfq_whole_weights(scenario, weights);
	fputs(" weights", out);
	for (size_t i = 0; i < scenario->n_classes; i++)
		fprintf(out, " %" PRIu32, weights[i]);
}

/* The qdisc counts waiting packets, and has a limit for every class. */
static uint32_t waiting_limit(const struct pwfq_link *link, uint32_t limit)
{
	if (!limit || limit > TC_PWFQ_MAX_LIMIT)
		return TC_PWFQ_MAX_LIMIT;
	return link->count == PWFQ_COUNT_SYSTEM && limit > 1 ? limit - 1 : limit;
}

static void write_limits(FILE *out, const struct pwfq_scenario *scenario)
{
	const struct pwfq_link *link = &scenario->link;

	fputs(" limits", out);
	for (size_t i = 0; i < scenario->n_classes; i++) {
		const struct pwfq_class *cls = &scenario->classes[i];

		if (cls->limit_follows_rate)
			fputs(" auto", out);
		else
			fprintf(out, " %" PRIu32, waiting_limit(link, cls->limit ?: link->limit));
	}
	if (link->limit)
		fprintf(out, " limit %" PRIu32 " overflow %s", waiting_limit(link, link->limit),
			link->overflow == PWFQ_LINK_DROP_LONGEST ? "longest" : "tail");
}

/* What is unchanged goes unsaid, since the qdisc may count its overhead from IP's header. */
static void write_link(FILE *out, const struct pwfq_link *from, const struct pwfq_link *link)
{
	static const char *const framings[] = { "noatm", "atm", "ptm" };

	if (link->rate_bps > 0)
		write_rate(out, "rate", link->rate_bps);
	else
		fputs(" unlimited", out);
	if (link->overhead_bytes != from->overhead_bytes)
		fprintf(out, " overhead %d", link->overhead_bytes);
	if (link->mpu_bytes != from->mpu_bytes)
		fprintf(out, " mpu %" PRIu32, link->mpu_bytes);
	if (link->framing != from->framing && link->framing < ARRAY_SIZE(framings))
		fprintf(out, " %s", framings[link->framing]);
	if (from->limit && !link->limit)
		fputs(" limit none", out);
}

static void write_toggle(FILE *out, const char *option, enum pwfq_toggle from, enum pwfq_toggle to)
{
	if (to != from && to != PWFQ_UNSET)
		fprintf(out, " %s%s", to == PWFQ_ON ? "" : "no", option);
}

/* A setting that is withdrawn is written as @unset. */
static void write_time(FILE *out, const char *option, double from_s, double to_s, const char *unset)
{
	long long us = llround(to_s * 1e6);

	if (to_s == from_s)
		return;
	if (to_s == 0)
		fprintf(out, " %s %s", option, unset);
	else if (us % 1000)
		fprintf(out, " %s %lldus", option, us);
	else
		fprintf(out, " %s %lldms", option, us / 1000);
}

/* Writes what @to sets otherwise than @from does. */
static void write_queueing(FILE *out, const struct pwfq_queueing *from,
			   const struct pwfq_queueing *to)
{
	static const char *const isolations[] = {
		[PWFQ_ISOLATE_NONE] = "flowblind",
		[PWFQ_ISOLATE_FLOWS] = "flows",
		[PWFQ_ISOLATE_SOURCES] = "dual-srchost",
		[PWFQ_ISOLATE_DESTINATIONS] = "dual-dsthost",
	};

	write_toggle(out, "sqm", from->sqm, to->sqm);
	if (to->isolation != from->isolation && to->isolation &&
	    to->isolation < ARRAY_SIZE(isolations))
		fprintf(out, " %s", isolations[to->isolation]);
	if (to->quantum_bytes != from->quantum_bytes && to->quantum_bytes)
		fprintf(out, " quantum %" PRIu32, to->quantum_bytes);
	else if (to->quantum_bytes != from->quantum_bytes)
		fputs(" quantum auto", out);
	write_toggle(out, "codel", from->codel, to->codel);
	write_time(out, "target", from->codel_target_s, to->codel_target_s, "auto");
	write_time(out, "interval", from->codel_interval_s, to->codel_interval_s, "auto");
	write_toggle(out, "ecn", from->ecn, to->ecn);
	write_time(out, "ce_threshold", from->ce_threshold_s, to->ce_threshold_s, "none");
	if (to->share != from->share && to->share > 0)
		fprintf(out, " share %.6g%%", 100 * to->share);
	else if (to->share != from->share)
		fputs(" share auto", out);
}

/* The qdisc has no word to withdraw a switch, so that is given the value that it would take. */
static void write_link_queueing(FILE *out, const struct pwfq_queueing *present,
				const struct pwfq_link *link)
{
	static const struct pwfq_class plain;
	struct pwfq_queueing in_force = pwfq_class_queueing(&plain, link), to = link->queueing;

	to.sqm = present->sqm ? in_force.sqm : to.sqm;
	to.codel = present->codel ? in_force.codel : to.codel;
	to.ecn = present->ecn ? in_force.ecn : to.ecn;
	to.isolation = present->isolation ? in_force.isolation : to.isolation;
	write_queueing(out, present, &to);
}

static bool withdraws_a_word(const struct pwfq_queueing *from, const struct pwfq_queueing *to)
{
	return (from->sqm && !to->sqm) || (from->codel && !to->codel) || (from->ecn && !to->ecn) ||
	       (from->isolation && !to->isolation) ||
	       (from->ce_threshold_s > 0 && to->ce_threshold_s == 0);
}

static void write_class_options(FILE *out, const struct pwfq_class *present,
				const struct pwfq_class *cls)
{
	static const struct pwfq_queueing unset;
	bool withdraws = withdraws_a_word(&present->queueing, &cls->queueing);

	if (withdraws)
		fputs(" inherit", out);
	write_queueing(out, withdraws ? &unset : &present->queueing, &cls->queueing);
	if (cls->limit_bytes != present->limit_bytes && cls->limit_bytes)
		fprintf(out, " blimit %" PRIu64, cls->limit_bytes);
	else if (cls->limit_bytes != present->limit_bytes)
		fputs(" blimit none", out);
	if (cls->ceil_bps == present->ceil_bps && cls->ceil_share == present->ceil_share)
		return;
	if (cls->ceil_share > 0)
		fprintf(out, " ceil %.6g%%", 100 * cls->ceil_share);
	else if (cls->ceil_bps > 0)
		write_rate(out, "ceil", cls->ceil_bps);
	else
		fputs(" ceil none", out);
}

static void write_dscp_map(FILE *out, const struct pwfq_scenario *scenario)
{
	const char *option = " dscp";
	struct pwfq_dscp_map map;

	pwfq_dscp_map(scenario, &map);
	fprintf(out, " default %zu", map.default_class + 1);
	if (__builtin_popcountll(map.points[map.default_class]) > MOST_LISTED_POINTS)
		map.points[map.default_class] &= 1;
	for (size_t i = 0; i < scenario->n_classes; i++) {
		for (uint64_t points = map.points[i]; points; points &= points - 1) {
			fprintf(out, "%s %d:%zu", option, __builtin_ctzll(points), i + 1);
			option = "";
		}
	}
	if (*option)
		fputs(" dscp none", out);
}

/* The text that was written to @out, or NULL if any was lost. */
static char *close_text(FILE *out, char **text)
{
	if (!(ferror(out) | fclose(out)))
		return *text;
	free(*text);
	return NULL;
}

/* One more command for each class that has options of its own to set. */
static bool write_classes(FILE *out, const struct pwfq_scenario *present,
			  const struct pwfq_scenario *scenario, const char *device,
			  const char *place)
{
	static const struct pwfq_class plain;
	const char *handle = strstr(place, "handle ");
	unsigned long major = handle ? strtoul(handle + strlen("handle "), NULL, 16) : 1;

	for (size_t i = 0; i < scenario->n_classes; i++) {
		char *options = NULL;
		size_t length;
		FILE *part = open_memstream(&options, &length);

		if (!part)
			return false;
		write_class_options(
			part, present && i < present->n_classes ? &present->classes[i] : &plain,
			&scenario->classes[i]);
		if (!close_text(part, &options))
			return false;
		if (length) {
			fputs(" && tc class change dev ", out);
			write_quoted(out, device);
			fprintf(out, " classid %lx:%zx pwfq%s", major, i + 1, options);
		}
		free(options);
	}
	return true;
}

char *pwfq_scenario_tc_change(const struct pwfq_scenario *present,
			      const struct pwfq_scenario *scenario, const char *device,
			      const char *place)
{
	static const struct pwfq_link plain;
	const struct pwfq_link *from = present && place ? &present->link : &plain;
	const char *where = place ? place : "root handle 1:";
	char *text = NULL;
	size_t length;
	FILE *out = open_memstream(&text, &length);
	bool is_whole;

	if (!out)
		return NULL;
	present = place ? present : NULL;
	fprintf(out, "tc qdisc %s dev ", place ? "change" : "replace");
	write_quoted(out, device);
	fprintf(out, " %s pwfq", where);
	write_link(out, from, &scenario->link);
	write_link_queueing(out, &from->queueing, &scenario->link);
	write_prios(out, scenario);
	write_weights(out, scenario);
	write_limits(out, scenario);
	if (!place)
		write_dscp_map(out, scenario);
	is_whole = write_classes(out, present, scenario, device, where);
	text = close_text(out, &text);
	if (is_whole)
		return text;
	free(text);
	return NULL;
}

char *pwfq_scenario_tc(const struct pwfq_scenario *scenario, const char *device, const char *place)
{
	return pwfq_scenario_tc_change(NULL, scenario, device, place);
}
