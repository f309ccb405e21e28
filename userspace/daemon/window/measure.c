// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <string.h>

#include "daemon/window/measure.h"

#define LEAST_BATCHES 4
#define NORMAL_975 1.96
#define TAIL_FROM_NS 1000

/* A ratio of two sums over batches: the top, and what it is divided by. */
struct ratio {
	double top, bottom;
};

double sum_value(struct snapshot_sum sum)
{
	return ldexp(sum.hi, 64) + sum.lo;
}

static bool sum_fell(struct snapshot_sum before, struct snapshot_sum now)
{
	return now.hi < before.hi || (now.hi == before.hi && now.lo < before.lo);
}

/* Subtracts in 128 bits, since after months a double of the sum has lost a second's worth. */
static double sum_gain(struct snapshot_sum before, struct snapshot_sum now)
{
	return sum_value((struct snapshot_sum){ .lo = now.lo - before.lo,
						.hi = now.hi - before.hi - (now.lo < before.lo) });
}

static bool any_fell(const uint64_t *before, const uint64_t *now, size_t n)
{
	bool fell = false;

	for (size_t i = 0; i < n; i++)
		fell |= now[i] < before[i];
	return fell;
}

bool counters_follow(const struct snapshot_class *before, const struct snapshot_class *now)
{
	return now->created_ns == before->created_ns && now->time_ns > before->time_ns &&
	       now->arrivals >= before->arrivals && now->arrival_bytes >= before->arrival_bytes &&
	       now->arrival_wire_bytes >= before->arrival_wire_bytes &&
	       now->departures >= before->departures &&
	       now->departure_wire_bytes >= before->departure_wire_bytes &&
	       now->marks >= before->marks && now->threshold_marks >= before->threshold_marks &&
	       now->wait_count >= before->wait_count && !sum_fell(before->wait_ns, now->wait_ns) &&
	       !sum_fell(before->wait_sq_ns2, now->wait_sq_ns2) &&
	       !sum_fell(before->qlen_ns, now->qlen_ns) &&
	       !any_fell(before->drops, now->drops, TC_PWFQ_DROP_SLOTS) &&
	       !any_fell(before->waits, now->waits, TC_PWFQ_WAIT_BUCKETS) &&
	       !any_fell(before->sizes, now->sizes, TC_PWFQ_SIZE_BUCKETS);
}

struct totals totals_between(const struct snapshot_class *before, const struct snapshot_class *now)
{
	struct totals step = {
		.span_s = (now->time_ns - before->time_ns) * 1e-9,
		.arrivals = now->arrivals - before->arrivals,
		.arrival_bytes = now->arrival_bytes - before->arrival_bytes,
		.arrival_wire_bytes = now->arrival_wire_bytes - before->arrival_wire_bytes,
		.sent = now->departures - before->departures,
		.sent_wire_bytes = now->departure_wire_bytes - before->departure_wire_bytes,
		.marked = now->marks - before->marks + now->threshold_marks -
			  before->threshold_marks,
		.timed = now->wait_count - before->wait_count,
		.wait_s = sum_gain(before->wait_ns, now->wait_ns) * 1e-9,
		.wait_s2 = sum_gain(before->wait_sq_ns2, now->wait_sq_ns2) * 1e-18,
		.queue_s = sum_gain(before->qlen_ns, now->qlen_ns) * 1e-9,
	};

	for (size_t cause = 0; cause < TC_PWFQ_DROP_SLOTS; cause++) {
		double drops = now->drops[cause] - before->drops[cause];

		step.dropped += drops;
		if (cause == TC_PWFQ_DROP_MEMLIMIT ||
		    (cause >= TC_PWFQ_DROP_FLUSH && cause != TC_PWFQ_DROP_AQM))
			step.dropped_unmodelled += drops;
	}
	return step;
}

static void totals_add(struct totals *sum, const struct totals *step)
{
	sum->span_s += step->span_s;
	sum->arrivals += step->arrivals;
	sum->arrival_bytes += step->arrival_bytes;
	sum->arrival_wire_bytes += step->arrival_wire_bytes;
	sum->sent += step->sent;
	sum->sent_wire_bytes += step->sent_wire_bytes;
	sum->dropped += step->dropped;
	sum->marked += step->marked;
	sum->dropped_unmodelled += step->dropped_unmodelled;
	sum->timed += step->timed;
	sum->wait_s += step->wait_s;
	sum->wait_s2 += step->wait_s2;
	sum->queue_s += step->queue_s;
}

void tally_add(struct tally *tally, const struct snapshot_class *before,
	       const struct snapshot_class *now)
{
	struct totals step = totals_between(before, now);

	totals_add(&tally->totals, &step);
	for (size_t i = 0; i < TC_PWFQ_WAIT_BUCKETS; i++)
		tally->waits[i] += now->waits[i] - before->waits[i];
}

void batches_add(struct batches *batches, const struct totals *step)
{
	if (batches->steps >> batches->doublings == MAX_BATCHES) {
		struct batches merged = { .steps = batches->steps,
					  .doublings = batches->doublings + 1 };

		for (size_t i = 0; i < MAX_BATCHES; i++)
			totals_add(&merged.batch[i / 2], &batches->batch[i]);
		*batches = merged;
	}
	totals_add(&batches->batch[batches->steps++ >> batches->doublings], step);
}

size_t batches_count(const struct batches *batches)
{
	return batches->steps ? ((batches->steps - 1) >> batches->doublings) + 1 : 0;
}

/* Waits are taken to be spread evenly within a bucket. */
static double wait_quantile(const struct tally *tally, double share)
{
	double rank = share * tally->totals.timed;

	for (uint32_t i = 0; i < TC_PWFQ_WAIT_BUCKETS; i++) {
		double floor_ns = tc_pwfq_wait_floor_ns(i), count = tally->waits[i];

		if (count > 0 && rank <= count)
			return 1e-9 * (floor_ns +
				       (tc_pwfq_wait_floor_ns(i + 1) - floor_ns) * rank / count);
		rank -= count;
	}
	return NAN;
}

/* Behind a child qdisc no packet is timed, and Little's law gives the mean. */
static struct ratio wait_ratio(const struct totals *totals)
{
	return totals->timed > 0 ?
		       (struct ratio){ totals->wait_s, totals->timed } :
		       (struct ratio){ totals->sent > 0 ? totals->queue_s : 0, totals->sent };
}

static struct ratio loss_ratio(const struct totals *totals)
{
	return (struct ratio){ totals->dropped, totals->arrivals };
}

static struct ratio packet_rate_ratio(const struct totals *totals)
{
	return (struct ratio){ totals->sent, totals->span_s };
}

static struct ratio bit_rate_ratio(const struct totals *totals)
{
	return (struct ratio){ 8 * totals->sent_wire_bytes, totals->span_s };
}

static struct ratio queue_ratio(const struct totals *totals)
{
	return (struct ratio){ totals->queue_s, totals->span_s };
}

static double quotient(struct ratio ratio)
{
	return ratio.bottom > 0 ? ratio.top / ratio.bottom : NAN;
}

struct pwfq_figures measure_figures(const struct tally *tally, double rate_bps)
{
	const struct totals *totals = &tally->totals;
	struct pwfq_figures figures = pwfq_no_figures();

	figures.loss = quotient(loss_ratio(totals));
	if (figures.loss > 1) /* packets of an earlier time were pushed out or flushed */
		figures.loss = 1;
	figures.marked = quotient((struct ratio){ totals->marked, totals->sent });
	figures.throughput_pps = quotient(packet_rate_ratio(totals));
	figures.throughput_bps = quotient(bit_rate_ratio(totals));
	figures.queue_mean = quotient(queue_ratio(totals));
	figures.wait_mean = quotient(wait_ratio(totals));
	if (totals->sent > 0)
		figures.sojourn_mean = figures.wait_mean +
				       8 * totals->sent_wire_bytes / totals->sent / rate_bps;
	if (totals->timed > 0) {
		figures.wait_p50 = wait_quantile(tally, 0.5);
		figures.wait_p99 = wait_quantile(tally, 0.99);
		figures.wait_stddev =
			sqrt(fmax(0, totals->wait_s2 / totals->timed - pow(figures.wait_mean, 2)));
	}
	return figures;
}

/* Half the 95% interval of a ratio, by batch means. */
static double batch_interval(const struct batches *batches, const struct totals *all,
			     struct ratio (*ratio_of)(const struct totals *))
{
	double value = quotient(ratio_of(all)), values[MAX_BATCHES], weights[MAX_BATCHES];
	size_t n = batches_count(batches);

	if (n < LEAST_BATCHES || isnan(value))
		return NAN;
	for (size_t i = 0; i < n; i++) {
		values[i] = quotient(ratio_of(&batches->batch[i]));
		weights[i] = ratio_of(&batches->batch[i]).bottom;
	}
	return pwfq_batch_interval(value, values, weights, n, true);
}

/* Too few batches say nothing; a packet's wait is then taken to last as long as the queue is. */
static double wait_interval_floor(const struct totals *totals, const struct pwfq_figures *value)
{
	return NORMAL_975 * value->wait_stddev * sqrt((1 + value->queue_mean) / totals->timed);
}

static void measure_tail(const struct tally *tally, struct pwfq_class_result *result)
{
	uint32_t first = tc_pwfq_wait_bucket(TAIL_FROM_NS), end = TC_PWFQ_WAIT_BUCKETS, stride;
	double longer = tally->totals.timed;

	while (end > first && !tally->waits[end - 1])
		end--;
	while (first < end && !tally->waits[first])
		first++;
	stride = (end - first) / PWFQ_MAX_TAIL + 1;
	result->n_tail = 0;
	for (uint32_t i = 0; i < end && longer > 0; longer -= tally->waits[i++])
		if (i >= first && (end - 1 - i) % stride == 0)
			result->tail[result->n_tail++] = (struct pwfq_tail_point){
				.wait_s = tc_pwfq_wait_floor_ns(i) * 1e-9,
				.p_longer = longer / tally->totals.timed,
			};
}

void measure_class(const struct tally *tally, const struct batches *batches, double rate_bps,
		   struct pwfq_class_result *result)
{
	const struct totals *totals = &tally->totals;
	struct pwfq_figures *ci = &result->ci;

	result->value = measure_figures(tally, rate_bps);
	*ci = result->low = result->high = pwfq_no_figures();
	ci->wait_mean = batch_interval(batches, totals, wait_ratio);
	if (isnan(ci->wait_mean))
		ci->wait_mean = wait_interval_floor(totals, &result->value);
	ci->sojourn_mean = isnan(result->value.sojourn_mean) ? NAN : ci->wait_mean;
	ci->loss = batch_interval(batches, totals, loss_ratio);
	ci->throughput_pps = batch_interval(batches, totals, packet_rate_ratio);
	ci->throughput_bps = batch_interval(batches, totals, bit_rate_ratio);
	ci->queue_mean = batch_interval(batches, totals, queue_ratio);
	measure_tail(tally, result);
}
