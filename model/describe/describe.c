// SPDX-License-Identifier: GPL-2.0-or-later
/* A trace's rate, sizes and burstiness by time scale. */
#include <math.h>

#include "describe/describe.h"

/* A variance over fewer windows says too little. */
#define MIN_WINDOWS 16
/* The shortest window, in mean gaps. */
#define SHORTEST_WINDOW 0.1
#define CLOCK_TICK_S 1e-9

struct pwfq_timeline pwfq_timeline_of(const struct pwfq_trace *trace)
{
	struct pwfq_timeline timeline = { trace, .gap_cv = NAN, .span_s = trace->duration_s };
	double gaps = 0, sum = 0, squares = 0;

	for (size_t i = 1; i < trace->n_packets; i++) {
		double gap_s = trace->packets[i].time_s - trace->packets[i - 1].time_s;

		if (trace->packets[i].after_break)
			continue;
		gaps++;
		sum += gap_s;
		squares += gap_s * gap_s;
	}
	timeline.gap_mean_s = gaps > 0 ? sum / gaps : 0;
	if (gaps > 1 && sum > 0)
		timeline.gap_cv = sqrt(fmax(gaps * squares / (sum * sum) - 1, 0));
	for (size_t i = 1; i < trace->n_packets; i++)
		timeline.span_s -= pwfq_timeline_skip_s(&timeline, i);
	return timeline;
}

/* Powers of the counts are taken about their expected value, so that large ones keep digits. */
struct window_sums {
	double about, windows;
	double powers[3], bytes, peak;
};

static void add_windows(struct window_sums *sums, double windows, double packets, double bytes)
{
	double excess = packets - sums->about;

	sums->windows += windows;
	sums->powers[0] += windows * excess;
	sums->powers[1] += windows * excess * excess;
	sums->powers[2] += windows * excess * excess * excess;
	sums->bytes += bytes;
	sums->peak = bytes > sums->peak ? bytes : sums->peak;
}

struct pwfq_counts pwfq_count_windows(const struct pwfq_timeline *timeline, double window_s)
{
	const struct pwfq_trace *trace = timeline->trace;
	struct window_sums sums = { .about = trace->n_packets * window_s / timeline->span_s };
	double per_s = 1 / window_s, skipped_s = -CLOCK_TICK_S / 2, shift, square;
	int64_t windows = timeline->span_s * per_s, current = 0, packets = 0, bytes = 0;

	for (size_t i = 0; i < trace->n_packets; i++) {
		int64_t window;

		skipped_s += pwfq_timeline_skip_s(timeline, i);
		window = (trace->packets[i].time_s - skipped_s) * per_s;
		if (window >= windows)
			break;
		if (window > current) {
			add_windows(&sums, 1, packets, bytes);
			current = window;
			packets = bytes = 0;
		}
		packets++;
		bytes += trace->packets[i].bytes;
	}
	add_windows(&sums, 1, packets, bytes);
	add_windows(&sums, windows - sums.windows, 0, 0);
	shift = sums.powers[0] / windows;
	square = sums.powers[1] / windows;
	return (struct pwfq_counts){
		.mean = sums.about + shift,
		.variance = fmax(square - shift * shift, 0) * windows / (windows - 1),
		.third = sums.powers[2] / windows - 3 * shift * square + 2 * pow(shift, 3),
		.bytes_mean = sums.bytes / windows,
		.bytes_peak = sums.peak,
	};
}

static void describe_sizes(const struct pwfq_trace *trace, struct pwfq_description *description)
{
	uint32_t least = UINT32_MAX, most = 0;
	double sum = 0, squares = 0;

	for (size_t i = 0; i < trace->n_packets; i++) {
		uint32_t bytes = trace->packets[i].bytes;

		least = bytes < least ? bytes : least;
		most = bytes > most ? bytes : most;
		sum += bytes;
		squares += (double)bytes * bytes;
	}
	description->size_min = least;
	description->size_max = most;
	description->size_mean = sum / trace->n_packets;
	description->size_stddev =
		sqrt(fmax(squares / trace->n_packets - pow(description->size_mean, 2), 0));
}

/* Windows of 1, 2, 5, 10.. times a power of ten, so that two traces can be compared. */
static enum pwfq_status describe_scales(struct pwfq_context *ctx,
					const struct pwfq_timeline *timeline,
					struct pwfq_description *description)
{
	static const double steps[] = { 1, 2, 5 };
	double shortest_s = fmax(SHORTEST_WINDOW / description->rate_pps, CLOCK_TICK_S);
	double longest_s = timeline->span_s / MIN_WINDOWS;
	int exponent = floor(log10(shortest_s));

	for (int i = 0; description->n_scales < PWFQ_MAX_SCALES; i++) {
		int power = exponent + i / 3;
		double step = steps[i % 3];
		double window_s = power < 0 ? step / pow(10, -power) : step * pow(10, power);
		struct pwfq_counts counts;

		if (window_s > longest_s)
			break;
		if (window_s < shortest_s)
			continue;
		if (pwfq_progress(ctx, "describing the trace",
				  log(window_s / shortest_s) / log(2 * longest_s / shortest_s)))
			return PWFQ_CANCELLED;
		counts = pwfq_count_windows(timeline, window_s);
		description->scales[description->n_scales++] = (struct pwfq_scale){
			.window_s = window_s,
			.dispersion = counts.variance / counts.mean,
			.peak_to_mean = counts.bytes_peak / counts.bytes_mean,
		};
	}
	return PWFQ_OK;
}

enum pwfq_status pwfq_describe(struct pwfq_context *ctx, const struct pwfq_trace *trace,
			       struct pwfq_description *description)
{
	struct pwfq_timeline timeline = pwfq_timeline_of(trace);
	enum pwfq_status status;

	*description = (struct pwfq_description){
		.packets = trace->n_packets,
		.duration_s = timeline.span_s,
		.rate_pps = NAN,
		.rate_bps = NAN,
		.size_mean = NAN,
		.size_stddev = NAN,
		.size_min = NAN,
		.size_max = NAN,
		.gap_cv = timeline.gap_cv,
		.hurst = NAN,
		.hurst_ci = NAN,
	};
	if (!trace->n_packets)
		return PWFQ_OK;
	describe_sizes(trace, description);
	if (!(timeline.span_s > 0))
		return PWFQ_OK;
	description->rate_pps = trace->n_packets / timeline.span_s;
	description->rate_bps = 8 * description->size_mean * description->rate_pps;
	status = describe_scales(ctx, &timeline, description);
	return status ? status : pwfq_estimate_hurst(ctx, &timeline, description);
}
