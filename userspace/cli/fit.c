// SPDX-License-Identifier: GPL-2.0-or-later
/* pwfq fit: describes a trace and fits a traffic model to it. */
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/command.h"
#include "cli/output.h"
#include "common/format.h"

#define SIZES_IN_MIX 6
#define READING_OPTIONS 8 /* the first flags, which pwfq_trace_option() understands */

struct findings {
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

static bool same_file(const char *a, const char *b)
{
	struct stat first, second;

	return !stat(a, &first) && !stat(b, &second) && first.st_dev == second.st_dev &&
	       first.st_ino == second.st_ino;
}

static int run(const struct command *command, int argc, char **argv)
{
	const char *path, *output = NULL, *kind = NULL, *reading[READING_OPTIONS] = { 0 };
	struct pwfq_context ctx = command_context();
	struct pwfq_trace_options options = { 0 };
	struct findings findings = { 0 };
	struct pwfq_trace *trace = NULL;
	enum pwfq_status status;
	bool json = false;
	const struct flag flags[] = {
		{ "filter", .text = &reading[0] },
		{ "dscp", .text = &reading[1] },
		{ "duration", .text = &reading[2] },
		{ "times", .text = &reading[3] },
		{ "unit", .text = &reading[4] },
		{ "size", .text = &reading[5] },
		{ "time-column", .text = &reading[6] },
		{ "size-column", .text = &reading[7] },
		{ "output", 'o', .text = &output },
		{ "source", .text = &kind },
		{ "json", .on = &json },
		{ 0 },
	};

	path = command_parse(command, argc, argv, flags, "TRACE");
	if (kind && output)
		command_misused(command, "--source prints lines for a scenario; leave out -o");
	if (output && same_file(path, output))
		command_misused(command, "-o %s would overwrite the trace", output);
	for (size_t i = 0; i < READING_OPTIONS; i++)
		if (reading[i] && pwfq_trace_option(&ctx, &options, flags[i].name, reading[i]))
			command_misused(command, "--%s: %s", flags[i].name, ctx.error);
	status = pwfq_trace_read(&ctx, path, &options, &trace);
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
			print_model(&findings, output);
		}
	}
	pwfq_fitted_free(findings.fitted);
	pwfq_trace_free(trace);
	return command_exit(&ctx, status);
}

const struct command fit_command = {
	.name = "fit",
	.summary = "describe a trace or capture, and fit a traffic model to it",
	.usage = "Usage: pwfq fit TRACE [OPTION]..\n"
		 "Describe a trace and fit a traffic model. TRACE is text, CSV, pcap or pcapng,\n"
		 "gzipped or not, or - for standard input.\n\n"
		 "  -o, --output FILE    save the model, for `arrivals = fitted FILE`\n"
		 "  --source KIND        fit a parametric source instead: poisson, ge, mmpp,\n"
		 "                       selfsimilar, onoff or hap\n"
		 "  --filter EXPRESSION  keep the captured packets that match, as in tcpdump\n"
		 "  --dscp POINT,..      keep the captured packets with these code points\n"
		 "  --duration TIME      keep only the start of the trace\n"
		 "  --times stamps|gaps  whether a text trace has times, or the gaps between them\n"
		 "  --unit UNIT          the unit of those times, such as ms (default s)\n"
		 "  --size BYTES         give every packet this size\n"
		 "  --time-column COLUMN, --size-column COLUMN\n"
		 "                       a heading, or a number from 1\n"
		 "  --json               print one object, in seconds, bytes and fractions\n"
		 "\nExamples:\n"
		 "  pwfq fit uplink.pcap --dscp ef,cs5 -o voice.json\n"
		 "  pwfq fit uplink.pcap --filter 'tcp port 443' --source mmpp\n",
	.run = run,
};
