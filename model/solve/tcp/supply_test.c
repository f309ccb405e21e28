// SPDX-License-Identifier: GPL-2.0-or-later
#include "scenario/testing_sample.h"
#include "solve/tcp/supply.h"

#define LINK 100

static struct pwfq_claim *add(struct pwfq_claims *claims, unsigned int prio, double weight,
			      double demand)
{
	claims->link_rate = LINK;
	claims->claim[claims->n] = (struct pwfq_claim){ prio, weight, LINK, LINK, 0, demand, 1, 2 };
	return &claims->claim[claims->n++];
}

static void weights_divide_what_priority_and_modest_peers_leave(void **state)
{
	struct pwfq_claims claims = { 0 };
	double carried[PWFQ_MAX_CLASSES];

	(void)state;
	add(&claims, 1, 3, INFINITY);
	add(&claims, 1, 1, INFINITY);
	add(&claims, 0, 1, 10);
	add(&claims, 1, 4, 10);
	add(&claims, 2, 1, 5);
	pwfq_claims_share_out(&claims, carried);
	expect_near(carried[0], 60, 1e-12);
	expect_near(carried[1], 20, 1e-12);
	expect_near(carried[2], 10, 1e-12);
	expect_near(carried[3], 10, 1e-12);
	expect_within(carried[4], 0, 0);
}

static void a_strict_class_gets_its_share_and_what_is_idle(void **state)
{
	struct pwfq_claims claims = { 0 };
	double carried[PWFQ_MAX_CLASSES];
	struct pwfq_claim *below;

	(void)state;
	add(&claims, 0, 1, 120)->privileged = 25;
	below = add(&claims, 1, 1, INFINITY);
	pwfq_claims_share_out(&claims, carried);
	expect_near(carried[0], 25, 1e-12);
	expect_near(carried[1], 75, 1e-12);
	below->ceiling = 40;
	pwfq_claims_share_out(&claims, carried);
	expect_near(carried[0], 60, 1e-12);
	expect_near(carried[1], 40, 1e-12);
}

/* Beneath a class of load 0.3 the rate is the link's for 70% of the time, and else nothing. */
static void a_higher_class_makes_the_rate_a_coin_toss(void **state)
{
	static struct pwfq_tcp_supply supplies[2];
	struct pwfq_claims claims = { 0 };

	(void)state;
	add(&claims, 0, 1, 30);
	add(&claims, 1, 1, INFINITY);
	pwfq_claims_supply(&claims, supplies);
	expect_near(supplies[0].settled, LINK, 1e-12);
	expect_within(pwfq_supply_variance(&supplies[0], 0), 0, 0);
	expect_near(supplies[1].settled, 70, 1e-12);
	expect_near(pwfq_supply_variance(&supplies[1], 0), LINK * LINK * 0.3 * 0.7, 1e-12);
	/* Over a long span T, the variance of a mean is 2 m / T of the rate's. */
	expect_near(pwfq_supply_variance(&supplies[1], 4000), 2100 * 2 * 2 / 4000.0, 0.01);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(weights_divide_what_priority_and_modest_peers_leave),
		cmocka_unit_test(a_strict_class_gets_its_share_and_what_is_idle),
		cmocka_unit_test(a_higher_class_makes_the_rate_a_coin_toss),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
