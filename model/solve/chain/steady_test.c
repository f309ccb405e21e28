// SPDX-License-Identifier: GPL-2.0-or-later
/* The laws of conservation, on seeded scenarios that mix all that the chain takes. */
#include "base/result.h"
#include "reference/testing_answer.h"
#include "solve/chain/chain.h"
#include "solve/chain/steady.h"

static struct pwfq_context ctx = { .threads = 1 };

static struct pwfq_scenario *draw_link(struct pwfq_random *random)
{
	struct pwfq_scenario *scenario = sample_scenario(SLOW_LINK "[class idle]\n");

	scenario->link.fair = draw_below(random, 3);
	scenario->link.count = draw_below(random, 2);
	scenario->link.overflow = draw_below(random, 2);
	return scenario;
}

static void draw_burstiness(struct pwfq_random *random, struct pwfq_class *cls)
{
	static const char *const sources[] = {
		"poisson rate=1",
		"ge rate=1 scv=4",
		"mmpp rates=0.2,4 switch=0.01,0.05",
		"map d0=-3,3,0,-2 d1=0,0,1.5,0.5",
	};
	struct pwfq_source *source = &cls->sources[0];
	double pps = pwfq_class_rate_pps(cls);

	expect_ok(&ctx, pwfq_source_parse(&ctx, sources[draw_below(random, ARRAY_SIZE(sources))],
					  source));
	source->scale = pps / pwfq_class_rate_pps(cls);
}

static struct pwfq_scenario *draw_scenario(struct pwfq_random *random)
{
	struct pwfq_scenario *scenario = draw_link(random);
	unsigned int classes = 1 + draw_below(random, 3), most = classes < 3 ? 8 : 3;
	double load = draw_between(random, 0.3, 1.3);

	if (draw_below(random, 2))
		scenario->link.limit = 1 + draw_below(random, most + 2);
	for (unsigned int k = 0; k < classes; k++) {
		struct pwfq_class *cls = draw_class(random, scenario, PWFQ_SIZE_EXP, 2,
						    load / classes);

		cls->prio = draw_below(random, 2);
		if (!scenario->link.limit || draw_below(random, 2))
			cls->limit = 1 + draw_below(random, most);
		draw_burstiness(random, cls);
	}
	return scenario;
}

static bool is_idle(const struct chain_model *m, uint32_t slot)
{
	struct chain_state s;
	uint32_t held;

	pwfq_chain_state(m, slot, &s);
	held = m->fluid ? 0 : s.service;
	for (int k = 0; k < m->n_queues; k++)
		held += s.length[k];
	return !held;
}

static void expect_conservation(const struct chain_model *m, const struct chain_steady *steady)
{
	double total = 0, idle = 0, busy = 0;

	assert_true(steady->states <= m->states);
	for (uint32_t i = 0; i < steady->states; i++) {
		assert_true(steady->pi[i] > 0);
		total += steady->pi[i];
		idle += is_idle(m, steady->slot[i]) * steady->pi[i];
	}
	expect_near(total, 1, 1e-12);
	for (int k = 0; k < m->n_queues; k++) {
		const struct chain_flows *flows = &steady->flows[k];

		expect_near(flows->admitted_pps + flows->refused_pps,
			    pwfq_class_rate_pps(m->queues[k].cls), 1e-8);
		expect_near(flows->sent_pps + flows->pushed_pps, flows->admitted_pps, 1e-8);
		busy += flows->sent_pps * service_moment(m->queues[k].cls, 1);
	}
	expect_near(busy, 1 - idle, 1e-8);
}

/* The time comes from following a packet, and the length from the stationary distribution. */
static void expect_little(const struct chain_model *m, const struct chain_steady *steady, int k)
{
	const struct chain_flows *flows = &steady->flows[k];
	double mean_s, held_s = flows->length_mean / flows->sent_pps;
	struct pwfq_class_result cls;
	struct chain_wait wait;

	expect_ok(&ctx, pwfq_chain_wait(&ctx, m, steady, k, &cls, &wait));
	mean_s = wait.mean_s + m->fluid * service_moment(m->queues[k].cls, 1);
	if (flows->pushed_pps > 0)
		assert_true(mean_s < held_s * (1 + 1e-6));
	else
		expect_near(mean_s, held_s, 1e-6);
}

static void packets_work_and_time_are_conserved(void **state)
{
	struct pwfq_random random;

	(void)state;
	pwfq_random_seed(&random, 1);
	for (int i = 0; i < 60; i++) {
		struct pwfq_scenario *scenario = draw_scenario(&random);
		uint32_t limits[PWFQ_MAX_CLASSES] = { 0 };
		struct chain_steady steady;
		struct chain_model model;

		for (size_t k = 0; k < scenario->n_classes; k++)
			limits[k] = scenario->classes[k].limit;
		expect_ok(&ctx, pwfq_scenario_check(&ctx, scenario));
		pwfq_chain_outline(scenario, limits, &model);
		expect_ok(&ctx, pwfq_chain_open(&ctx, &model));
		expect_ok(&ctx, pwfq_chain_steady(&ctx, &model, &steady));
		expect_conservation(&model, &steady);
		for (int k = 0; k < model.n_queues; k++)
			expect_little(&model, &steady, k);
		pwfq_chain_steady_release(&steady);
		pwfq_chain_close(&model);
		pwfq_scenario_free(scenario);
	}
}

static struct pwfq_result *means_of(const struct pwfq_scenario *scenario)
{
	struct pwfq_result *result = pwfq_result_new(scenario, "chain", PWFQ_EXACT);

	expect_ok(&ctx, pwfq_chain_means(&ctx, scenario, result));
	return result;
}

/* With sizes alike, no order of service changes the total, which is that of M/M/1/K. */
static void one_buffer_holds_an_mm1k_queue(void **state)
{
	struct pwfq_random random;

	(void)state;
	pwfq_random_seed(&random, 2);
	for (int i = 0; i < 12; i++) {
		struct pwfq_scenario *scenario = draw_link(&random);
		unsigned int classes = 2 + i % 3, k = classes == 2 ? 90 : 60 / classes;
		double load = 0, all = 0, held = 0, found = 0;
		struct pwfq_result *result;

		scenario->link.count = PWFQ_COUNT_SYSTEM;
		scenario->link.overflow = PWFQ_LINK_DROP_TAIL;
		scenario->link.limit = k;
		for (unsigned int c = 0; c < classes; c++) {
			struct pwfq_class *cls = draw_class(&random, scenario, PWFQ_SIZE_EXP, 1, 1);

			cls->prio = draw_below(&random, 2);
			cls->size.bytes[0] = SLOW_BYTES_PER_S;
			cls->sources[0].rate_pps = draw_between(&random, 0.3, 1.6) / classes;
			load += cls->sources[0].rate_pps;
		}
		for (unsigned int n = 0; n <= k; n++) {
			all += pow(load, n);
			held += n * pow(load, n);
		}
		result = means_of(scenario);
		for (unsigned int c = 1; c <= classes; c++) {
			const struct pwfq_figures *figures = &result->classes[c].value;

			expect_near(figures->loss, pow(load, k) / all, 1e-7);
			found += figures->throughput_pps * figures->sojourn_mean;
		}
		expect_near(found, held / all, 1e-8);
		pwfq_result_free(result);
		pwfq_scenario_free(scenario);
	}
}

/* Kleinrock's law: waits weighted by load add up to what they do in first-come order. */
static void weights_only_move_the_wait_around(void **state)
{
	struct pwfq_random random;

	(void)state;
	pwfq_random_seed(&random, 3);
	for (int i = 0; i < 8; i++) {
		struct pwfq_scenario *scenario = draw_link(&random);
		double load = 0, rest_s = 0, weighted_s = 0;
		struct pwfq_result *result;

		for (int k = 0; k < 2; k++)
			draw_class(&random, scenario, PWFQ_SIZE_EXP, 1,
				   draw_between(&random, 0.1, 0.3));
		result = means_of(scenario);
		for (int k = 1; k <= 2; k++) {
			const struct pwfq_class *cls = &scenario->classes[k];
			double pps = pwfq_class_rate_pps(cls);

			load += pps * service_moment(cls, 1);
			rest_s += pps * service_moment(cls, 2) / 2;
			weighted_s += pps * service_moment(cls, 1) *
				      result->classes[k].value.wait_mean;
		}
		expect_near(weighted_s, load * rest_s / (1 - load), 1e-7);
		pwfq_result_free(result);
		pwfq_scenario_free(scenario);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(packets_work_and_time_are_conserved),
		cmocka_unit_test(one_buffer_holds_an_mm1k_queue),
		cmocka_unit_test(weights_only_move_the_wait_around),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
