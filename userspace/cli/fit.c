// SPDX-License-Identifier: GPL-2.0-or-later
/* pwfq fit: describes a trace and fits a traffic model to it. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "cli/fit_capture.h"
#include "cli/output.h"
#include "cli/reading.h"
#include "cli/report.h"

#define SIZES_IN_MIX 6

struct findings {
	struct pwfq_capture *capture;
	double rtt_s; /* as given, or 0 */
	struct pwfq_senders *senders;
	struct pwfq_description traffic;
	struct pwfq_fitted *fitted; /* or else a parametric source, as scenario lines: */
	char arrivals[PWFQ_MESSAGE_SIZE], size[PWFQ_MESSAGE_SIZE];
};

static enum pwfq_status fit_parametric(struct pwfq_context *ctx, const struct pwfq_trace *trace,
				       const char *kind, struct findings *findings)
{
	struct pwfq_source source;
	struct pwfq_size size;
	enum pwfq_status status;
	size_t used = 0;

	status = pwfq_fit_source(ctx, trace, kind, &source, findings->arrivals);
	if (!status)
		status = pwfq_fit_sizes(ctx, trace, SIZES_IN_MIX, &size);
	for (size_t i = 0; !status && i < size.n; i++)
		used += snprintf(findings->size + used, sizeof(findings->size) - used,
				 "%s%.6g:%.4g", i ? "," : "mix ", size.bytes[i], size.share[i]);
	return status;
}

static void write_line(FILE *out, const void *text)
{
	fprintf(out, "%s\n", (const char *)text);
}

static enum pwfq_status save(struct pwfq_context *ctx, const struct pwfq_fitted *fitted,
			     const char *path)
{
	char *json = pwfq_fitted_json(fitted);
	enum pwfq_status status = json ? output_file(ctx, path, write_line, json) :
					 command_fail(ctx, PWFQ_NO_MEMORY, "out of memory");

	free(json);
	return status;
}

static json_t *model_object(const struct findings *findings)
{
	if (!findings->fitted)
		return json_pack("{s:s, s:s, s:s}", "kind", "parametric", "arrivals",
				 findings->arrivals, "size", findings->size);
	return json_pack("{s:s, s:I}", "kind", "modulated", "states",
			 (json_int_t)pwfq_fitted_summary(findings->fitted).states);
}

static json_t *findings_object(const struct findings *findings)
{
	const struct pwfq_description *traffic = &findings->traffic;
	json_t *object = json_pack("{s:I}", "packets", (json_int_t)traffic->packets);
	json_t *scales = json_array();

	json_object_set_new(object, "duration", json_finite(traffic->duration_s));
	json_object_set_new(object, "rate_pps", json_finite(traffic->rate_pps));
	json_object_set_new(object, "rate_bps", json_finite(traffic->rate_bps));
	json_object_set_new(object, "size_mean", json_finite(traffic->size_mean));
	json_object_set_new(object, "size_stddev", json_finite(traffic->size_stddev));
	json_object_set_new(object, "size_min", json_finite(traffic->size_min));
	json_object_set_new(object, "size_max", json_finite(traffic->size_max));
	json_object_set_new(object, "gap_cv", json_finite(traffic->gap_cv));
	json_object_set_new(object, "hurst", json_finite(traffic->hurst));
	json_object_set_new(object, "hurst_ci95", json_finite(traffic->hurst_ci));
	for (size_t i = 0; i < traffic->n_scales; i++) {
		const struct pwfq_scale *scale = &traffic->scales[i];

		json_array_append_new(
			scales, json_pack("{s:o, s:o, s:o}", "window", json_finite(scale->window_s),
					  "dispersion", json_finite(scale->dispersion),
					  "peak_to_mean", json_finite(scale->peak_to_mean)));
	}
	json_object_set_new(object, "scales", scales);
	json_object_set_new(object, "capture", capture_object(findings->capture));
	json_object_set_new(object, "senders",
			    findings->senders ? json_adopt(pwfq_senders_json(findings->senders)) :
						json_null());
	json_object_set_new(object, "model", model_object(findings));
	return object;
}

static void print_traffic(const struct pwfq_description *traffic)
{
	command_clear_progress();
	printf("packets  %zu in %s\n", traffic->packets, format_time(traffic->duration_s).text);
	printf("rate     %s packets/s, %s\n", format_number(traffic->rate_pps).text,
	       format_rate(traffic->rate_bps).text);
	printf("sizes    %.0f to %.0f bytes, mean %.1f, standard deviation %.1f\n",
	       traffic->size_min, traffic->size_max, traffic->size_mean, traffic->size_stddev);
	printf("gaps     coefficient of variation %s (Poisson: 1)\n",
	       format_number(traffic->gap_cv).text);
	if (isnan(traffic->hurst))
		puts("Hurst    cannot be estimated from this trace");
	else
		printf("Hurst    %.2f +/- %.2f (95%%; Poisson: 0.5)\n", traffic->hurst,
		       traffic->hurst_ci);
	if (traffic->n_scales)
		printf("\n%9s %12s %14s\n", "window", "dispersion", "peak to mean");
	for (size_t i = 0; i < traffic->n_scales; i++)
		printf("%9s %12s %14s\n", format_time(traffic->scales[i].window_s).text,
		       format_number(traffic->scales[i].dispersion).text,
		       format_number(traffic->scales[i].peak_to_mean).text);
}

static void print_model(const struct findings *findings, const char *output)
{
	if (!findings->fitted) {
		printf("\nIn a scenario:\n  arrivals = %s\n  size = %s\n", findings->arrivals,
		       findings->size);
		return;
	}
	printf("\nFitted a modulated model of %zu states. ",
	       pwfq_fitted_summary(findings->fitted).states);
	if (output)
		printf("In a scenario:\n  arrivals = fitted %s\n", output);
	else
		puts("Save it with -o FILE.");
}

/* A trace of both directions is described all the same, but has no one set of senders. */
static enum pwfq_status study_capture(struct pwfq_context *ctx, const char *path,
				      const struct reading *reading, struct findings *findings)
{
	struct pwfq_learn_options options = { .rtt_s = { findings->rtt_s } };
	struct pwfq_capture *capture = findings->capture;
	char remedy[PWFQ_MESSAGE_SIZE], warning[2 * PWFQ_MESSAGE_SIZE];

	if (!capture->is_two_way)
		return capture->trace->tags ?
			       pwfq_learn(ctx, &capture->trace, 1, &options, &findings->senders) :
			       PWFQ_OK;
	snprintf(warning, sizeof(warning),
		 "%.200s has both directions of a link, and a queue serves one; pick it with %s",
		 path, reading_remedy(reading, capture, remedy));
	ctx->warn(ctx->user, warning);
	return PWFQ_OK;
}

static void print_senders(const struct pwfq_senders *senders)
{
	struct pwfq_source law = { .kind = PWFQ_SOURCE_TCP };
	char text[2 * PWFQ_MESSAGE_SIZE];

	if (!senders || !senders->known)
		return;
	snprintf(text, sizeof(text), "Senders: %s", senders->note);
	putchar('\n');
	report_paragraph(text);
	if (!senders->transfers)
		return;
	law.tcp = senders->law;
	pwfq_source_format(&law, text);
	printf("In a scenario, `arrivals = senders FILE` lets them react; or in short:\n"
	       "  arrivals = %s\n",
	       text);
}

static int run(const struct command *command, int argc, char **argv)
{
	const char *path, *output = NULL, *kind = NULL;
	struct pwfq_context ctx = command_context();
	struct findings findings = { 0 };
	struct pwfq_trace *trace = NULL;
	struct reading reading = { 0 };
	enum pwfq_status status;
	bool json = false;
	struct flag flags[] = {
		[READING_FLAGS] = { "output", 'o', .text = &output },
		{ "source", .text = &kind },
		{ "rtt", .seconds = &findings.rtt_s },
		{ "json", .on = &json },
		{ 0 },
	};

	reading_declare(&reading, flags);
	path = command_parse(command, argc, argv, flags, "TRACE");
	if (kind && output)
		command_misused(command, "--source prints lines for a scenario; leave out -o");
	if (output && is_same_file(path, output))
		command_misused(command, "-o %s would overwrite the trace", output);
	reading_apply(command, &reading);
	status = pwfq_capture_read(&ctx, path, &reading.options, &findings.capture);
	if (!status) {
		trace = findings.capture->trace;
		status = study_capture(&ctx, path, &reading, &findings);
	}
	if (!status)
		status = pwfq_describe(&ctx, trace, &findings.traffic);
	if (!status)
		status = kind ? fit_parametric(&ctx, trace, kind, &findings) :
				pwfq_fit(&ctx, trace, &findings.fitted);
	if (!status && output)
		status = save(&ctx, findings.fitted, output);
	if (!status && !(output && !strcmp(output, "-"))) {
		if (json) {
			status = print_json(&ctx, findings_object(&findings));
		} else {
			print_traffic(&findings.traffic);
			print_capture(findings.capture, reading.options.from || reading.options.to);
			print_senders(findings.senders);
			print_model(&findings, output);
		}
	}
	pwfq_fitted_free(findings.fitted);
	pwfq_senders_free(findings.senders);
	pwfq_capture_free(findings.capture);
	return command_exit(&ctx, status);
}

const struct command fit_command = {
	.name = "fit",
	.summary = "describe a trace or capture, and fit a traffic model to it",
	.usage =
		"Usage: pwfq fit TRACE [OPTION]..\n"
		"Describe a trace and fit a traffic model. TRACE is a capture (pcap, pcapng, ERF\n"
		"or snoop), the text of tcpdump or tshark, or a table of times and sizes. It may\n"
		"be compressed by gzip or lz4, and - is standard input. A capture is also shown\n"
		"by direction and DSCP, with its locality and its senders.\n\n"
		"  -o, --output FILE    save the model, for `arrivals = fitted FILE`\n"
		"  --source KIND        fit a parametric source instead: poisson, ge, mmpp,\n"
		"                       selfsimilar, onoff or hap\n"
		"  --rtt TIME           the senders' round trip, in place of the one inferred\n" READING_USAGE
		"  --json               print one object, in seconds, bytes and fractions\n"
		"\nExamples:\n"
		"  pwfq fit uplink.pcap --from 192.168.1.0/24 --dscp ef,cs5 -o voice.json\n"
		"  pwfq fit uplink.pcap --filter 'tcp port 443' --source mmpp\n",
	.run = run,
};
