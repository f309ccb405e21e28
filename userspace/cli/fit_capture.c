// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>

#include "cli/fit_capture.h"
#include "common/format.h"

#define DSCP_LE 1
#define DSCP_VA 44
#define DSCP_EF 46

static const char *const way_names[PWFQ_WAYS] = {
	[PWFQ_FROM_NEAR] = "from",
	[PWFQ_TO_NEAR] = "to",
	[PWFQ_ELSEWHERE] = "other",
};

/* As --dscp and tc take it. */
static struct figure_text dscp_name(unsigned int dscp)
{
	unsigned int precedence = dscp / 8, rest = dscp % 8;
	struct figure_text name;

	if (dscp == DSCP_EF || dscp == DSCP_VA || dscp == DSCP_LE)
		snprintf(name.text, sizeof(name.text), "%s",
			 dscp == DSCP_EF ? "ef" :
			 dscp == DSCP_VA ? "va" :
					   "le");
	else if (!rest)
		snprintf(name.text, sizeof(name.text), "cs%u", precedence);
	else if (precedence >= 1 && precedence <= 4 && rest % 2 == 0)
		snprintf(name.text, sizeof(name.text), "af%u%u", precedence, rest / 2);
	else
		snprintf(name.text, sizeof(name.text), "%u", dscp);
	return name;
}

static double rate_bps(const struct pwfq_capture *capture, const struct pwfq_volume *volume)
{
	return capture->duration_s > 0 ? 8 * (double)volume->bytes / capture->duration_s : NAN;
}

/* With few pairs, several shares round to the same number of them. */
static bool is_new_point(const struct pwfq_capture *capture, size_t i)
{
	return capture->host_pairs &&
	       (!i || capture->locality[i].pair_share > capture->locality[i - 1].pair_share);
}

json_t *capture_object(const struct pwfq_capture *capture)
{
	json_t *volumes, *locality;

	if (!capture->has_addresses)
		return json_null();
	volumes = json_array();
	locality = json_array();
	for (size_t i = 0; i < (size_t)PWFQ_WAYS * PWFQ_DSCP_POINTS; i++) {
		size_t way = i / PWFQ_DSCP_POINTS, dscp = i % PWFQ_DSCP_POINTS;
		const struct pwfq_volume *volume = &capture->volumes[way][dscp];

		if (volume->packets)
			json_array_append_new(
				volumes,
				json_pack("{s:s, s:i, s:I, s:I, s:o}", "direction", way_names[way],
					  "dscp", (int)dscp, "packets", (json_int_t)volume->packets,
					  "bytes", (json_int_t)volume->bytes, "rate_bps",
					  json_finite(rate_bps(capture, volume))));
	}
	for (size_t i = 0; i < PWFQ_LOCALITY_POINTS; i++)
		if (is_new_point(capture, i))
			json_array_append_new(locality,
					      json_pack("{s:f, s:f, s:f}", "pairs",
							capture->locality[i].pair_share, "packets",
							capture->locality[i].packet_share, "bytes",
							capture->locality[i].byte_share));
	return json_pack("{s:s, s:b, s:o, s:o, s:o}", "near", capture->near, "two_way",
			 capture->is_two_way, "volumes", volumes, "host_pairs",
			 capture->host_pairs ? json_integer((json_int_t)capture->host_pairs) :
					       json_null(),
			 "locality", locality);
}

static void print_volumes(const struct pwfq_capture *capture, bool is_near_given)
{
	if (*capture->near)
		printf("\nThe whole capture, from and to %s%s:", capture->near,
		       is_near_given ? "" : " (a guess; --from settles it)");
	printf("\n%9s %6s %12s %14s %14s\n", "direction", "DSCP", "packets", "bytes", "rate");
	for (size_t way = 0; way < PWFQ_WAYS; way++) {
		for (unsigned int dscp = 0; dscp < PWFQ_DSCP_POINTS; dscp++) {
			const struct pwfq_volume *volume = &capture->volumes[way][dscp];

			if (volume->packets)
				printf("%9s %6s %12llu %14llu %14s\n", way_names[way],
				       dscp_name(dscp).text, (unsigned long long)volume->packets,
				       (unsigned long long)volume->bytes,
				       format_rate(rate_bps(capture, volume)).text);
		}
	}
}

void print_capture(const struct pwfq_capture *capture, bool is_near_given)
{
	if (!capture->has_addresses)
		return;
	print_volumes(capture, is_near_given);
	if (capture->host_pairs < 2) {
		printf("\nLocality: %s.\n",
		       capture->host_pairs ? "one pair of hosts has all the traffic" : "not known");
		return;
	}
	printf("\nLocality, among %zu pairs of hosts:\n%14s %12s %12s\n", capture->host_pairs,
	       "busiest pairs", "packets", "bytes");
	for (size_t i = 0; i < PWFQ_LOCALITY_POINTS; i++)
		if (is_new_point(capture, i))
			printf("%14s %12s %12s\n",
			       format_fraction(capture->locality[i].pair_share).text,
			       format_fraction(capture->locality[i].packet_share).text,
			       format_fraction(capture->locality[i].byte_share).text);
}
