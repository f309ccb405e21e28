// SPDX-License-Identifier: GPL-2.0-or-later
#include "scenario/testing_sample.h"
#include "solve/tcp/window.h"

/* The mean window of an endless flow that grows by one a round, and loses packets at random. */
static double mean_window(enum pwfq_congestion congestion, double loss)
{
	static struct pwfq_cells cells;
	static struct pwfq_life life;
	struct pwfq_cohort cohort = { .congestion = congestion, .rtt_s = 1, .long_flows = 1 };
	struct pwfq_path path = { .constants = &pwfq_tcp_fitted, .cohort = &cohort };
	struct pwfq_window_grid grid;
	double rounds = 0, packets = 0;

	pwfq_window_grid_lay(&grid, 100, 1e5);
	for (size_t j = 0; j < grid.n; j++) {
		double window = (grid.edge[j] + grid.edge[j + 1]) / 2;

		cells.flight[j] = (struct pwfq_flight){ .window = window };
		cells.round[j] = (struct pwfq_round){ .rtt_s = 1, .carried = window };
		cells.growth_per_s[j] = 1;
		cells.cuts_per_s[j] = loss * window;
	}
	pwfq_life_solve(&path, &grid, &cells, &life);
	for (size_t i = 0; i < life.n_visits; i++) {
		rounds += life.visits[i].rounds;
		packets += life.visits[i].rounds * life.visits[i].flight.window;
	}
	expect_near(rounds, 1, 1e-4);
	return packets;
}

/*
 * Ott, Kemperman and Mathis; Dumas, Guillemin and Robert. With a cut to beta of the window, the
 * mean is sqrt(2 / (pi p)) times the product over n >= 1 of (1 - beta^2n) / (1 - beta^(2n - 1)).
 * For Reno that is 1.31 / sqrt(p).
 */
static double square_root_law(double beta, double loss)
{
	double window = sqrt(2 / (M_PI * loss));

	for (int n = 1; n < 100; n++)
		window *= (1 - pow(beta, 2 * n)) / (1 - pow(beta, 2 * n - 1));
	return window;
}

static void random_loss_gives_the_square_root_law(void **state)
{
	static const double losses[] = { 1e-6, 1e-4, 3e-3 };

	(void)state;
	expect_near(square_root_law(0.5, 1), 1.31, 0.001);
	for (size_t i = 0; i < ARRAY_SIZE(losses); i++) {
		expect_near(mean_window(PWFQ_RENO, losses[i]), square_root_law(0.5, losses[i]),
			    0.03);
		expect_near(mean_window(PWFQ_CUBIC, losses[i]), square_root_law(0.7, losses[i]),
			    0.03);
	}
}

static void a_spread_keeps_its_moments(void **state)
{
	struct pwfq_law law;

	(void)state;
	pwfq_spread((struct pwfq_moments){ 40, 400 }, INFINITY, 20, &law);
	expect_near(pwfq_law_mean(&law), 40, 1e-12);
	expect_near(pwfq_law_variance(&law), 400, 0.01);
	pwfq_spread((struct pwfq_moments){ 40, 400 }, 60, 7, &law);
	expect_near(pwfq_law_mean(&law), 40, 0.001);
	expect_within(law.rate[law.n - 1], 60, 0);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(random_loss_gives_the_square_root_law),
		cmocka_unit_test(a_spread_keeps_its_moments),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
