/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Fitted traffic models */

/* A modulated model of one stream's gaps and sizes. Shared by counted reference, and read-only. */
struct pwfq_fitted;

enum pwfq_status pwfq_fit(struct pwfq_context *ctx, const struct pwfq_trace *trace,
			  struct pwfq_fitted **fitted);
struct pwfq_fitted *pwfq_fitted_ref(struct pwfq_fitted *fitted);
void pwfq_fitted_free(struct pwfq_fitted *fitted);

/* The model as versioned JSON of at most 256 KiB, to free(); NULL when out of memory. */
char *pwfq_fitted_json(const struct pwfq_fitted *fitted);
/* Reads that JSON back. @origin names the text in messages. */
enum pwfq_status pwfq_fitted_parse(struct pwfq_context *ctx, const char *json, size_t length,
				   const char *origin, struct pwfq_fitted **fitted);

struct pwfq_fitted_summary {
	size_t packets; /* that it was fitted to */
	size_t states;
	double rate_pps;
	double size_mean;
	uint64_t room[8];
};

struct pwfq_fitted_summary pwfq_fitted_summary(const struct pwfq_fitted *fitted);
