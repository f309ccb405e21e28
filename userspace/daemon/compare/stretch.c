// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Lindley's recursion, over short slots of time, gives the work that a class's arrivals find ahead
 * of them. Only its ratios are used: between the two clocks, and between the classes as they came
 * and shifted against one another.
 */
#include <math.h>
#include <stdlib.h>

#include "daemon/compare/stretch.h"

#define MOST_SLOTS 16384
#define SHIFTS 4
/* Its multiples, less their whole parts, are spread evenly: the golden ratio. */
#define SHIFT_STEP 0.6180339887
/* Weighted fair queueing shields a class from a peer that offers this much more for its weight. */
#define SHIELDED_FROM 2

struct slots {
	const struct rate_course *course;
	const struct pwfq_scenario *scenario;
	const struct demand *demand;
	size_t n;
	double slot_s;
	float *work_s; /* [class][n]: how long what arrives in each slot takes to send */
};

struct found {
	double steady_s, real_s;
};

static bool delays(const struct slots *slots, size_t other, size_t index)
{
	const struct pwfq_class *settings = slots->scenario->classes;
	const struct class_demand *demand = slots->demand->classes;

	if (demand[other].packets == 0 || settings[other].prio != settings[index].prio)
		return demand[other].packets > 0 && settings[other].prio < settings[index].prio;
	return demand[other].bytes / settings[other].weight <
	       SHIELDED_FROM * demand[index].bytes / settings[index].weight;
}

/* Summed over the work of class @index. With a @shift of 0 the classes are as they came. */
static struct found find_work(const struct slots *slots, size_t index, unsigned int shift)
{
	const struct pwfq_scenario *scenario = slots->scenario;
	const struct class_demand *own = &slots->demand->classes[index];
	double packet_s = 8 * own->bytes / own->packets / scenario->link.rate_bps, work_s = 0;
	double most_s = packet_s *
			(pwfq_class_limit(&scenario->classes[index], &scenario->link) ?: INFINITY);
	size_t rivals[PWFQ_MAX_CLASSES], offsets[PWFQ_MAX_CLASSES], n_rivals = 0;
	struct found found = { 0 };

	for (size_t i = 0; i < scenario->n_classes; i++) {
		if (i == index || !delays(slots, i, index))
			continue;
		offsets[n_rivals] = slots->n * fmod(shift * (n_rivals + 1.0) * SHIFT_STEP, 1);
		rivals[n_rivals++] = i;
	}
	for (size_t k = 0; k < slots->n; k++) {
		double own_s = slots->work_s[index * slots->n + k], now_s = k * slots->slot_s;

		work_s += own_s - slots->slot_s;
		for (size_t r = 0; r < n_rivals; r++)
			work_s += slots->work_s[rivals[r] * slots->n + (k + offsets[r]) % slots->n];
		work_s = fmin(fmax(work_s, 0), most_s);
		found.steady_s += own_s * (work_s + packet_s);
		if (!shift && own_s > 0)
			found.real_s += own_s * (rate_course_real_time_s(
							 slots->course, now_s + work_s + packet_s) -
						 rate_course_real_time_s(slots->course, now_s));
	}
	return found;
}

static void stretch_class(const struct slots *slots, size_t index, struct class_demand *own)
{
	struct found together = find_work(slots, index, 0);
	double apart_s = 0;

	if (!(together.steady_s > 0))
		return;
	for (unsigned int shift = 1; shift <= SHIFTS; shift++)
		apart_s += find_work(slots, index, shift).steady_s / SHIFTS;
	own->clock_stretch = together.real_s / together.steady_s;
	own->stretch = together.real_s / apart_s;
}

void stretch_find(const struct rate_course *course, const struct pwfq_scenario *scenario,
		  struct demand *demand, size_t n_classes)
{
	const struct arrivals *arrivals = &demand->arrivals;
	struct slots slots = { course, scenario, demand, .n = fmin(arrivals->n, MOST_SLOTS) };

	for (size_t i = 0; i < n_classes; i++)
		demand->classes[i].clock_stretch = demand->classes[i].stretch = 1;
	if (course->n_knots < 2 || !scenario || !slots.n || !arrivals->observed_ns)
		return;
	slots.slot_s = arrivals->observed_ns * 1e-9 / slots.n;
	slots.work_s = calloc(n_classes * slots.n + 1, sizeof(*slots.work_s));
	if (!slots.work_s)
		return;
	for (size_t i = 0; i < arrivals->n; i++) {
		const struct tc_pwfq_arrival *record = &arrivals->records[i];
		size_t slot = fmin(record->time_ns * 1e-9 / slots.slot_s, slots.n - 1);
		size_t index = (size_t)record->class_id - 1;

		if (index < n_classes)
			slots.work_s[index * slots.n + slot] += 8.0 * record->bytes /
								scenario->link.rate_bps;
	}
	for (size_t i = 0; i < n_classes; i++)
		if (demand->classes[i].packets > 0)
			stretch_class(&slots, i, &demand->classes[i]);
	free(slots.work_s);
}
