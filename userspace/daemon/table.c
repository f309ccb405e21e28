// SPDX-License-Identifier: GPL-2.0-or-later
#include <ctype.h>
#include <inttypes.h>
#include <math.h>
#include <stdarg.h>
#include <string.h>
#include <time.h>

#include "daemon/table.h"
#include "daemon/view/events.h"
#include "daemon/view/json.h"
#include "uapi/pkt_sched_pwfq.h"

#define LABEL_COLUMNS 19
#define LINE_SIZE 2048
#define WRAP_INDENT 4
#define SCORE_SHOWN_S 300

struct clock_text format_clock(double time_s, bool date)
{
	struct clock_text clock = { "-" };
	time_t whole = isfinite(time_s) ? (time_t)time_s : 0;
	struct tm local;

	if (isfinite(time_s) && localtime_r(&whole, &local))
		strftime(clock.text, sizeof(clock.text), date ? "%FT%T" : "%T", &local);
	return clock;
}

/* A number stays with its unit. */
static bool may_break(const char *at)
{
	return *at == ' ' && !isdigit((unsigned char)at[-1]);
}

/* Breaks between words where it can, and never within a character. Bytes stand in for columns. */
static void print_wrapped(FILE *out, const char *raw)
{
	char escaped[LINE_SIZE];
	const char *text = text_escape(escaped, sizeof(escaped), raw);

	for (int indent = 0; *text; indent = WRAP_INDENT) {
		int room = TABLE_COLUMNS - 1 - indent, length = strlen(text);

		if (length > room) {
			for (length = room; length > room / 2 && !may_break(text + length);)
				length--;
			if (text[length] != ' ')
				for (length = room; (text[length] & 0xc0) == 0x80;)
					length--;
		}
		fprintf(out, "%*s%.*s\n", indent, "", length, text);
		text += length + strspn(text + length, " ");
	}
}

static void print_row(FILE *out, const char *label, const char *row, const char *wait,
		      const char *poisson, const char *p99, const char *loss, const char *rate)
{
	char escaped[TEXT_SIZE(PWFQ_NAME_SIZE)];

	print_padded(out, text_escape(escaped, sizeof(escaped), label), LABEL_COLUMNS);
	fprintf(out, " %-9s %9.9s %8.8s %8.8s %8.8s %11.11s\n", row, wait, poisson, p99, loss,
		rate);
}

static struct figure_text format_error(double predicted, double measured)
{
	struct figure_text figure = { "-" };
	double percent = 100 * (predicted / measured - 1);

	if (percent >= 1000 && isfinite(percent))
		snprintf(figure.text, sizeof(figure.text), ">+999%%");
	else if (isfinite(percent))
		snprintf(figure.text, sizeof(figure.text), "%+.*f%%", fabs(percent) < 9.95,
			 percent);
	return figure;
}

/* A wait below the clock's tick is none, and would not fit its column. */
static struct figure_text format_wait(double seconds)
{
	return format_time(seconds < 1e-9 ? 0 : seconds);
}

static void print_figures(FILE *out, const char *label, const char *row,
			  const struct pwfq_figures *figures, double loss_under,
			  const char *poisson)
{
	print_row(out, label, row, format_wait(figures->wait_mean).text, poisson,
		  format_wait(figures->wait_p99).text,
		  (loss_under > 0 ? format_under(loss_under) : format_fraction(figures->loss)).text,
		  format_rate(figures->throughput_bps).text);
}

static void print_band(FILE *out, const struct pwfq_class_result *predicted)
{
	if (!(predicted->high.wait_mean > predicted->low.wait_mean))
		return;
	fprintf(out, "%*s %-9s mean wait %s to %s", LABEL_COLUMNS, "", "likely",
		format_wait(predicted->low.wait_mean).text,
		format_wait(predicted->high.wait_mean).text);
	fputc('\n', out);
}

static void print_aqm(FILE *out, const struct view_comparison *cls)
{
	uint64_t drops = cls->drops[TC_PWFQ_DROP_AQM];

	if (isnan(cls->active_flows) && !cls->marks && !drops)
		return;
	fprintf(out, "%*s %-9s %" PRIu64 " marked, %" PRIu64 " dropped", LABEL_COLUMNS, "", "AQM",
		cls->marks, drops);
	if (!isnan(cls->active_flows))
		fprintf(out, ", %.1f flows active", cls->active_flows);
	fputc('\n', out);
}

static void print_class(FILE *out, const char *name, const struct view_comparison *cls)
{
	const struct pwfq_figures *measured = &cls->measured.value, *model = &cls->predicted.value;
	char verdict[TABLE_COLUMNS], kind[TABLE_COLUMNS];

	if (!cls->arrivals && !cls->sent) {
		char escaped[TEXT_SIZE(PWFQ_NAME_SIZE)];

		print_padded(out, text_escape(escaped, sizeof(escaped), name), LABEL_COLUMNS);
		fputs(" no traffic\n", out);
		return;
	}
	snprintf(verdict, sizeof(verdict), "  %s",
		 cls->verdict == VIEW_DIFFERS ? "DIFFERS" : verdict_words(cls->verdict));
	snprintf(kind, sizeof(kind), "  model: %s", view_model_name(cls->model));
	print_figures(out, name, "measured", measured, 0, "");
	print_figures(out, verdict, "predicted", model, cls->predicted.loss_under,
		      format_wait(cls->poisson.wait_mean).text);
	print_row(out, kind, "error", format_error(model->wait_mean, measured->wait_mean).text,
		  format_error(cls->poisson.wait_mean, measured->wait_mean).text,
		  format_error(model->wait_p99, measured->wait_p99).text,
		  format_error(cls->predicted.loss_under > 0 ? NAN : model->loss, measured->loss)
			  .text,
		  format_error(model->throughput_bps, measured->throughput_bps).text);
	print_band(out, &cls->predicted);
	print_aqm(out, cls);
}

static void print_targets(FILE *out, const struct view_class *cls)
{
	for (size_t i = 0; i < cls->n_targets; i++) {
		const struct view_target *target = &cls->targets[i];
		char line[LINE_SIZE], words[TARGET_TEXT_SIZE];

		if (!target->intervals)
			continue;
		snprintf(line, sizeof(line), "%s: %s %s; violated in %s of %llu", cls->name,
			 target_words(words, &target->target),
			 target->violated ? "VIOLATED" : "met",
			 format_fraction((double)target->violations / target->intervals).text,
			 (unsigned long long)target->intervals);
		print_wrapped(out, line);
	}
}

/* A reason that several classes share, such as a slow link, is given once. */
static void print_reason(FILE *out, const struct view_instance *instance, size_t index)
{
	const struct view_window *window = instance->window;
	const char *name = instance->classes[index].name;
	const struct view_comparison *cls = &window->classes[index];
	char line[LINE_SIZE];
	size_t sharing = 0;

	if (cls->verdict == VIEW_AGREES || !cls->arrivals)
		return;
	for (size_t i = 0; i < window->n_classes; i++) {
		if (strcmp(window->classes[i].verdict_reason, cls->verdict_reason) != 0)
			continue;
		if (i < index)
			return;
		sharing++;
	}
	if (sharing > 1)
		snprintf(line, sizeof(line), "%s and %zu more: %s", name, sharing - 1,
			 cls->verdict_reason);
	else
		snprintf(line, sizeof(line), "%s: %s", name, cls->verdict_reason);
	print_wrapped(out, line);
}

__attribute__((format(printf, 2, 3))) static void say(FILE *out, const char *format, ...)
{
	char line[LINE_SIZE];
	va_list args;

	va_start(args, format);
	vsnprintf(line, sizeof(line), format, args);
	va_end(args);
	print_wrapped(out, line);
}

static void print_senders(FILE *out, const struct view_instance *instance)
{
	const struct view_window *window = instance->window;
	const struct view_whatif *whatif = view_window_whatif(window);
	double studied = view_window_studied_share(window);

	for (size_t i = 0; i < window->n_classes; i++)
		if (window->classes[i].model == VIEW_MODEL_SENDERS)
			say(out, "%s: %s", instance->classes[i].name,
			    window->classes[i].model_reason);
	if (whatif->trust > VIEW_TRUST_TRUSTED)
		say(out, "what-if%s: %s", whatif->trust == VIEW_TRUST_ROUGH ? " is rough" : "",
		    whatif->reason);
	if (window->excerpt && window->observed_share < 1)
		say(out, "sampled: the models saw the arrivals of %s of the window",
		    format_fraction(window->observed_share).text);
	if (studied < 1)
		say(out, "sampled: the senders are learnt from %s of the flows",
		    format_fraction(studied).text);
}

/* The command is not wrapped, so that it can be copied. */
static void print_advice(FILE *out, const struct view_instance *instance)
{
	const struct view_window *window = instance->window;
	char escaped[LINE_SIZE];

	for (size_t i = 0; i < window->n_classes; i++)
		if (window->classes[i].advice.standing)
			say(out, "advice: %s: %s", instance->classes[i].name,
			    window->classes[i].advice.text);
	if (window->advice_tc)
		fprintf(out, "%*s%s\n", WRAP_INDENT, "",
			text_escape(escaped, sizeof(escaped), window->advice_tc));
}

static void print_score(FILE *out, const struct view_instance *instance)
{
	const struct view_window *window = instance->window;
	const struct view_score *score = window->score;

	if (!score || window->time_s - score->time_s > SCORE_SHOWN_S)
		return;
	say(out, "changed at %s: %s%s%s", format_clock(score->time_s, false).text, score->change,
	    score->method ? "" : "; nothing could be foretold: ", score->note);
	if (score->method)
		print_row(out, "", "", "mean wait", "", "p99 wait", "loss", "throughput");
	for (size_t i = 0; i < score->n_classes && score->method; i++) {
		const struct view_score_class *cls = &score->classes[i];

		if (!(cls->before.throughput_pps > 0))
			continue;
		print_figures(out, instance->classes[i].name, "before", &cls->before, 0, "");
		print_figures(out, score->accuracy == PWFQ_SIMULATION ? "  by simulation" : "",
			      "foretold", &cls->foretold, 0, "");
		print_figures(out,
			      cls->trust == VIEW_TRUST_SENDERS_UNKNOWN ? "  senders unknown" : "",
			      "measured", &cls->measured, 0, "");
	}
}

static void print_heading(FILE *out, const struct view_instance *instance)
{
	const struct view_window *window = instance->window;
	double rate_bps = window ? window->rate_bps : instance->link.rate_bps;
	bool at_root = !strcmp(instance->parent, "root");
	char line[LINE_SIZE], device[VIEW_DEVICE_SIZE];
	int used = snprintf(line, sizeof(line), "%s %s%s%s  %s%s%s",
			    view_device_name(device, instance->router, instance->device),
			    instance->handle, at_root ? "" : " under ",
			    at_root ? "" : instance->parent,
			    rate_bps > 0 ? format_rate(rate_bps).text : "unshaped",
			    window && window->rate_estimated && rate_bps > 0 ? " (estimated)" :
			    window && window->rate_moving		     ? " (mean)" :
									       "",
			    instance->link.queueing.sqm == PWFQ_ON ? " sqm" : "");

	if (!window)
		snprintf(line + used, sizeof(line) - used, "  measuring the first window");
	else if (instance->state == VIEW_NO_TRAFFIC)
		snprintf(line + used, sizeof(line) - used, "  no traffic in the %s to %s",
			 format_time(window->duration_s).text,
			 format_clock(window->time_s, false).text);
	else
		snprintf(line + used, sizeof(line) - used, "  load %s  %s to %s  %s%s",
			 format_fraction(window->load).text, format_time(window->duration_s).text,
			 format_clock(window->time_s, false).text, window->method ? "method " : "",
			 window->method ?: "no prediction");
	print_wrapped(out, line);
}

void table_instance(FILE *out, const struct view_instance *instance)
{
	const struct view_window *window = instance->window;

	print_heading(out, instance);
	if (instance->state == VIEW_ACTIVE) {
		print_row(out, "class", "", "mean wait", "Poisson", "p99 wait", "loss",
			  "throughput");
		for (size_t i = 0; i < window->n_classes; i++)
			print_class(out, instance->classes[i].name, &window->classes[i]);
		for (size_t i = 0; i < window->n_classes; i++)
			print_reason(out, instance, i);
		if (window->prediction_age_s > 0)
			print_wrapped(out, window->note);
		print_senders(out, instance);
		print_advice(out, instance);
		print_score(out, instance);
	}
	for (size_t i = 0; i < instance->n_classes; i++)
		print_targets(out, &instance->classes[i]);
}

void table_view(FILE *out, const struct view *view)
{
	char line[LINE_SIZE], device[VIEW_DEVICE_SIZE];

	for (size_t i = 0; i < view->n_instances; i++) {
		if (i)
			fputc('\n', out);
		table_instance(out, &view->instances[i]);
	}
	for (size_t i = 0; i < view->n_missing; i++) {
		snprintf(line, sizeof(line), "%s has no pwfq qdisc yet",
			 view_device_name(device, view->missing[i].router,
					  view->missing[i].device));
		print_wrapped(out, line);
	}
	for (size_t i = 0; i < view->n_routers; i++) {
		const struct view_router *router = &view->routers[i];

		snprintf(line, sizeof(line), "%s is not connected%s%s", router->name,
			 router->error[0] ? ": " : " yet", router->error);
		if (!router->connected)
			print_wrapped(out, line);
	}
	if (!view->n_instances && !view->n_missing)
		fputs("no pwfq qdisc yet\n", out);
}
