// SPDX-License-Identifier: GPL-2.0-or-later
/* Fits a model to a trace: it counts the moves between states, and measures the burstiness. */
#include <stdlib.h>

#include "fit/count.h"
#include "traffic/fitted.h"

enum pwfq_status pwfq_fit(struct pwfq_context *ctx, const struct pwfq_trace *trace,
			  struct pwfq_fitted **fitted)
{
	struct pwfq_traffic *traffic = NULL;
	struct pwfq_buckets burstiness;
	struct pwfq_epochs epochs;
	enum pwfq_status status = pwfq_epochs_find(ctx, trace, &epochs);

	*fitted = NULL;
	if (!status) {
		traffic = pwfq_count_moves(&epochs);
		status = traffic ? pwfq_progress(ctx, "fitting", 0.5) : pwfq_no_memory(ctx);
	}
	if (!status && !pwfq_buckets_measure(&epochs, &burstiness))
		status = pwfq_no_memory(ctx);
	free(epochs.epoch);
	if (status) {
		pwfq_traffic_free(traffic);
		return status;
	}
	*fitted = pwfq_fitted_round(traffic, trace->n_packets);
	if (!*fitted)
		return pwfq_no_memory(ctx);
	(*fitted)->burstiness = burstiness;
	(*fitted)->as_counted = true;
	return PWFQ_OK;
}
