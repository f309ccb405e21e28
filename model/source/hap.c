// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The hierarchical arrival process of Lin and Gerla. Users come and go; while present each starts
 * applications, which outlive it and send messages. One that finds its bound reached is turned
 * away.
 */
#include <stdlib.h>

#include "numeric/gth.h"
#include "source/kind.h"

#define MAX_TYPES 1000000
#define MAX_POPULATION 1e6
#define MIN_RATE 1e-12
/* The exact mean under a bound on applications may cost this many multiplications. */
#define MAX_EXACT_WORK 2e8
/* The applications forget their start in this many of their longest mean lives. */
#define SETTLE_LIVES 12
#define MAX_SETTLE_EVENTS 10000000

enum {
	APP_ARRIVAL,
	APP_DEPARTURE,
	MESSAGE_RATE,
	APP_TYPES,
	MESSAGE_TYPES,
	N_LISTS
};

/* A list of one number serves every group of application types. */
static double entry(const struct pwfq_values *list, size_t i)
{
	return list->value[list->n > 1 ? i : 0];
}

static enum pwfq_status hap_build(struct pwfq_context *ctx, const struct pwfq_values values[],
				  struct pwfq_source *source)
{
	struct pwfq_hap *hap = &source->hap;

	hap->levels = hap->user_arrival > 0 || hap->user_departure > 0 ? 3 : 2;
	hap->n_apps = 1;
	for (size_t list = 0; list < N_LISTS; list++) {
		if (values[list].n == 1)
			continue;
		if (values[list].n > PWFQ_HAP_MAX_TYPES ||
		    (hap->n_apps > 1 && values[list].n != hap->n_apps))
			return pwfq_fail(
				ctx, PWFQ_INVALID,
				"its lists must have one length, of %d at most; %s has %zu",
				PWFQ_HAP_MAX_TYPES, pwfq_kind_hap.params[list].name,
				values[list].n);
		hap->n_apps = values[list].n;
	}
	for (size_t i = 0; i < hap->n_apps; i++)
		hap->apps[i] = (struct pwfq_hap_app){
			.types = entry(&values[APP_TYPES], i),
			.arrival = entry(&values[APP_ARRIVAL], i),
			.departure = entry(&values[APP_DEPARTURE], i),
			.message_rate = entry(&values[MESSAGE_RATE], i) *
					entry(&values[MESSAGE_TYPES], i),
			.message_types = entry(&values[MESSAGE_TYPES], i),
		};
	return PWFQ_OK;
}

static void hap_unbuild(const struct pwfq_source *source, struct pwfq_values values[])
{
	for (size_t i = 0; i < source->hap.n_apps && i < PWFQ_HAP_MAX_TYPES; i++) {
		const struct pwfq_hap_app *app = &source->hap.apps[i];
		double message_types = app->message_types ? app->message_types : 1;

		values[APP_ARRIVAL].value[i] = app->arrival;
		values[APP_DEPARTURE].value[i] = app->departure;
		values[MESSAGE_RATE].value[i] = app->message_rate / message_types;
		values[APP_TYPES].value[i] = app->types;
		values[MESSAGE_TYPES].value[i] = message_types;
		for (size_t list = 0; list < N_LISTS; list++)
			values[list].n = i + 1;
	}
}

/* What one user who stays for ever sets off, with no bound on applications. */
struct per_user {
	double starts_per_s, apps, messages_per_s;
};

static struct per_user per_user(const struct pwfq_hap *hap)
{
	struct per_user sum = { 0 };

	for (size_t i = 0; i < hap->n_apps; i++) {
		const struct pwfq_hap_app *app = &hap->apps[i];

		sum.starts_per_s += app->types * app->arrival;
		sum.apps += app->types * app->arrival / app->departure;
		sum.messages_per_s += app->types * app->arrival / app->departure *
				      app->message_rate;
	}
	return sum;
}

static double offered_users(const struct pwfq_hap *hap)
{
	return hap->levels == 3 ? hap->user_arrival / hap->user_departure : 1;
}

static enum pwfq_status hap_check(struct pwfq_context *ctx, const struct pwfq_source *source)
{
	const struct pwfq_hap *hap = &source->hap;

	if (hap->levels < 2 || hap->levels > 3 || hap->n_apps < 1 ||
	    hap->n_apps > PWFQ_HAP_MAX_TYPES)
		return pwfq_fail(ctx, PWFQ_INVALID,
				 "it has 2 or 3 levels, and from 1 to %d groups of applications",
				 PWFQ_HAP_MAX_TYPES);
	if (hap->levels == 3 && !(hap->user_arrival > 0 && hap->user_departure > 0))
		return pwfq_fail(
			ctx, PWFQ_INVALID,
			"give both user_arrival and user_departure, or neither for two levels");
	if (hap->p_response * hap->p_request > 0.999999)
		return pwfq_fail(ctx, PWFQ_INVALID,
				 "an exchange never ends: p_response or p_request must be below 1");
	if (offered_users(hap) * fmax(per_user(hap).apps, 1) > MAX_POPULATION)
		return pwfq_fail(ctx, PWFQ_TOO_LARGE,
				 "it has more than %g users or applications on average",
				 MAX_POPULATION);
	return PWFQ_OK;
}

/* A count that a Poisson number of this @mean passes with a chance below 1e-15. */
static double rarely_above(double mean)
{
	return ceil(mean + 8 * sqrt(mean) + 12);
}

/* The mean of a Poisson number of mean @offered that is cut at @bound, by Erlang's loss formula. */
static double carried(double offered, unsigned int bound)
{
	double lost = 1;

	if (!bound || bound > rarely_above(offered))
		return offered;
	/* The recursion forgets its start, so it may begin well below the likely counts. */
	for (unsigned int n = fmax(1, bound - 40 * sqrt(bound)); n <= bound; n++)
		lost = offered * lost / (n + offered * lost);
	return offered * (1 - lost);
}

static size_t most_users(const struct pwfq_hap *hap)
{
	double most = rarely_above(offered_users(hap));

	return hap->max_users ? fmin(hap->max_users, most) : most;
}

/* Mean applications, as if they settled between the users' moves. */
static double mixed_apps(const struct pwfq_hap *hap)
{
	double offered = offered_users(hap), apps = per_user(hap).apps, total = 0, sum = 0;
	double likeliest = fmin(most_users(hap), floor(offered)), top = 0;
	size_t fewest = fmax(0, likeliest - (rarely_above(likeliest) - likeliest));
	int sign;

	top = likeliest * log(offered) - lgamma_r(likeliest + 1, &sign);
	for (size_t users = fewest; users <= most_users(hap); users++) {
		double weight = exp(users * log(offered) - lgamma_r(users + 1.0, &sign) - top);

		total += weight;
		sum += weight * carried(users * apps, hap->max_apps);
	}
	return sum / total;
}

/* The chain of the paper's Figure 21, whose state is applications * band->up + users. */
static void fill_chain(const struct pwfq_hap *hap, struct pwfq_band *band)
{
	struct per_user one = per_user(hap);

	for (size_t state = 0; state < band->n; state++) {
		size_t users = state % band->up, apps = state / band->up;

		if (users + 1 < band->up)
			*pwfq_band_at(band, state, state + 1) = hap->user_arrival;
		if (users)
			*pwfq_band_at(band, state, state - 1) = users * hap->user_departure;
		if (apps < hap->max_apps)
			*pwfq_band_at(band, state, state + band->up) = users * one.starts_per_s;
		if (apps)
			*pwfq_band_at(band, state, state - band->up) = apps * one.starts_per_s /
								       one.apps;
	}
}

/* Mean applications under their bound: exact where the chain is small and they live alike. */
static double bounded_apps(const struct pwfq_hap *hap)
{
	struct pwfq_band band = { .down = most_users(hap) + 1, .up = most_users(hap) + 1 };
	double *chance = NULL, apps = 0;

	if ((hap->max_apps + 1.0) * pow(band.up, 3) <= MAX_EXACT_WORK) {
		band.n = (hap->max_apps + 1) * band.up;
		chance = calloc(band.n + pwfq_band_cells(&band), sizeof(*chance));
	}
	if (!chance)
		return mixed_apps(hap);
	band.rates = chance + band.n;
	fill_chain(hap, &band);
	pwfq_gth_band(&band, chance);
	for (size_t state = 0; state < band.n; state++)
		apps += floor((double)state / band.up) * chance[state];
	free(chance);
	return apps;
}

static double mean_apps(const struct pwfq_hap *hap)
{
	double apps = per_user(hap).apps;

	if (hap->levels == 2)
		return carried(apps, hap->max_apps);
	if (hap->max_apps && hap->max_apps <= rarely_above(most_users(hap) * apps))
		return bounded_apps(hap);
	return carried(offered_users(hap), hap->max_users) * apps;
}

static double hap_rate_pps(const struct pwfq_source *source, const struct pwfq_size *size)
{
	const struct pwfq_hap *hap = &source->hap;
	double exchange = (1 + hap->p_response) / (1 - hap->p_response * hap->p_request);
	struct per_user one = per_user(hap);

	(void)size;
	return mean_apps(hap) / one.apps * one.messages_per_s * exchange;
}

/* What can happen next. The messages come first, being by far the most frequent. */
enum {
	NEW_REQUEST,
	RESPONSE,
	NEXT_REQUEST,
	USER_COMES,
	USER_GOES,
	APP_EVENTS, /* then for each group, one starts and one ends */
};

struct hap_state {
	double users, apps[PWFQ_HAP_MAX_TYPES];
	double responses_due, requests_due;
	double rates[APP_EVENTS + 2 * PWFQ_HAP_MAX_TYPES], total;
	double messages_per_s;
};

/* Recomputes the rates of events; a state that is @silent sends no messages. */
static void update_rates(const struct pwfq_hap *hap, struct hap_state *state, bool silent)
{
	bool users_move = hap->levels == 3;
	double *rates = state->rates, apps = 0;

	state->messages_per_s = 0;
	for (size_t i = 0; i < hap->n_apps; i++) {
		apps += state->apps[i];
		state->messages_per_s += state->apps[i] * hap->apps[i].message_rate;
	}
	rates[NEW_REQUEST] = silent ? 0 : state->messages_per_s;
	rates[RESPONSE] = hap->turnaround_s > 0 ? state->responses_due / hap->turnaround_s : 0;
	rates[NEXT_REQUEST] = hap->turnaround_s > 0 ? state->requests_due / hap->turnaround_s : 0;
	rates[USER_COMES] = users_move && (!hap->max_users || state->users < hap->max_users) ?
				    hap->user_arrival :
				    0;
	rates[USER_GOES] = users_move ? state->users * hap->user_departure : 0;
	for (size_t i = 0; i < hap->n_apps; i++) {
		const struct pwfq_hap_app *app = &hap->apps[i];
		bool room = !hap->max_apps || apps < hap->max_apps;

		rates[APP_EVENTS + 2 * i] = room ? state->users * app->types * app->arrival : 0;
		rates[APP_EVENTS + 2 * i + 1] = state->apps[i] * app->departure;
	}
	state->total = 0;
	for (size_t i = 0; i < APP_EVENTS + 2 * hap->n_apps; i++)
		state->total += rates[i];
}

static size_t draw_event(struct pwfq_stream *stream)
{
	struct hap_state *state = stream->state;

	stream->now_s += pwfq_random_exp(&stream->random) / state->total;
	return pwfq_random_pick(&stream->random, state->rates,
				APP_EVENTS + 2 * stream->source->hap.n_apps, state->total);
}

static void change_population(struct hap_state *state, size_t event)
{
	if (event >= APP_EVENTS)
		state->apps[(event - APP_EVENTS) / 2] += (event - APP_EVENTS) % 2 ? -1 : 1;
	else
		state->users += event == USER_COMES ? 1 : -1;
}

/* The users are Poisson in number, cut at their bound. */
static double draw_users(const struct pwfq_hap *hap, struct pwfq_random *random)
{
	double offered = offered_users(hap), users, total = 1, weight = 1, left;

	if (hap->levels == 2)
		return 1;
	if (!hap->max_users || hap->max_users >= offered) {
		do
			users = pwfq_random_poisson(random, offered);
		while (hap->max_users && users > hap->max_users);
		return users;
	}
	/* Below the mean, the weights fall from the bound downwards. */
	for (unsigned int n = hap->max_users; n > 0; n--)
		total += weight *= n / offered;
	left = total * pwfq_random_uniform(random);
	for (users = hap->max_users, weight = 1; users > 0 && (left -= weight) > 0; users--)
		weight *= users / offered;
	return users;
}

/*
 * How many applications run depends on the users' past, and has no closed form. So they start as
 * if the users had never changed, and the population then runs, without messages, until it forgets.
 */
static void settle(struct pwfq_stream *stream)
{
	const struct pwfq_hap *hap = &stream->source->hap;
	double room = hap->max_apps ? hap->max_apps : INFINITY, until_s = 0;
	struct hap_state *state = stream->state;

	state->users = draw_users(hap, &stream->random);
	for (size_t i = 0; i < hap->n_apps; i++) {
		const struct pwfq_hap_app *app = &hap->apps[i];
		double mean = state->users * app->types * app->arrival / app->departure;

		state->apps[i] = fmin(room, pwfq_random_poisson(&stream->random, mean));
		room -= state->apps[i];
		until_s = fmax(until_s, SETTLE_LIVES / app->departure);
	}
	for (int events = 0; events < MAX_SETTLE_EVENTS; events++) {
		size_t event;

		update_rates(hap, state, true);
		event = draw_event(stream);
		if (stream->now_s > until_s)
			break;
		change_population(state, event);
	}
	stream->now_s = 0;
}

static enum pwfq_status hap_start(struct pwfq_context *ctx, struct pwfq_stream *stream)
{
	const struct pwfq_hap *hap = &stream->source->hap;
	struct hap_state *state = stream->state;
	struct per_user one = per_user(hap);
	double apps = mean_apps(hap), changes_per_s = 2 * apps / one.apps * one.starts_per_s, due;

	if (hap->levels == 3)
		changes_per_s += 2 * carried(offered_users(hap), hap->max_users) *
				 hap->user_departure;
	settle(stream);
	due = fmin(MAX_POPULATION, state->messages_per_s * hap->turnaround_s * hap->p_response /
					   (1 - hap->p_response * hap->p_request));
	state->responses_due = pwfq_random_poisson(&stream->random, due);
	state->requests_due = pwfq_random_poisson(&stream->random, due * hap->p_request);
	update_rates(hap, state, false);
	return pwfq_stream_check_pace(ctx, changes_per_s, apps / one.apps * one.messages_per_s);
}

/* Books the message just sent, and the one that it may set off. */
static void converse(struct pwfq_stream *stream, size_t message)
{
	const struct pwfq_hap *hap = &stream->source->hap;
	struct hap_state *state = stream->state;
	double draw = pwfq_random_uniform(&stream->random);

	if (message == RESPONSE) {
		state->responses_due--;
		state->requests_due += draw < hap->p_request;
	} else {
		state->requests_due -= message == NEXT_REQUEST;
		state->responses_due += draw < hap->p_response;
	}
	if (hap->turnaround_s > 0)
		update_rates(hap, state, false);
}

static bool hap_next(struct pwfq_stream *stream, struct pwfq_arrival *arrival)
{
	const struct pwfq_hap *hap = &stream->source->hap;
	struct hap_state *state = stream->state;
	size_t event;

	if (hap->turnaround_s == 0 && state->responses_due + state->requests_due > 0) {
		event = state->responses_due > 0 ? RESPONSE : NEXT_REQUEST;
	} else {
		while ((event = draw_event(stream)) >= USER_COMES) {
			change_population(state, event);
			update_rates(hap, state, false);
		}
	}
	if (hap->p_response > 0)
		converse(stream, event);
	return pwfq_stream_emit(stream, arrival);
}

const struct pwfq_kind pwfq_kind_hap = {
	.name = "hap",
	.params = {
		[APP_ARRIVAL] = { "app_arrival", { PWFQ_UNIT_PER_SECOND, MIN_RATE, PWFQ_MAX_PER_SECOND }, PWFQ_LIST },
		[APP_DEPARTURE] = { "app_departure", { PWFQ_UNIT_PER_SECOND, MIN_RATE, PWFQ_MAX_PER_SECOND }, PWFQ_LIST },
		[MESSAGE_RATE] = { "message_rate", { PWFQ_UNIT_PER_SECOND, 0, PWFQ_MAX_PER_SECOND }, PWFQ_LIST },
		[APP_TYPES] = { "app_types", { PWFQ_UNIT_WHOLE, 1, MAX_TYPES }, PWFQ_OR(1) },
		[MESSAGE_TYPES] = { "message_types", { PWFQ_UNIT_WHOLE, 1, MAX_TYPES }, PWFQ_OR(1) },
		{ "user_arrival", { PWFQ_UNIT_PER_SECOND, MIN_RATE, PWFQ_MAX_PER_SECOND }, PWFQ_AT(hap.user_arrival), PWFQ_OR(0) },
		{ "user_departure", { PWFQ_UNIT_PER_SECOND, MIN_RATE, PWFQ_MAX_PER_SECOND }, PWFQ_AT(hap.user_departure), PWFQ_OR(0) },
		{ "max_users", { PWFQ_UNIT_WHOLE, 1, MAX_POPULATION }, PWFQ_AT(hap.max_users), PWFQ_OR(0) },
		{ "max_apps", { PWFQ_UNIT_WHOLE, 1, MAX_POPULATION }, PWFQ_AT(hap.max_apps), PWFQ_OR(0) },
		{ "p_response", { PWFQ_UNIT_FRACTION, 0, 1 }, PWFQ_AT(hap.p_response), PWFQ_OR(0) },
		{ "p_request", { PWFQ_UNIT_FRACTION, 0, 1 }, PWFQ_AT(hap.p_request), PWFQ_OR(0) },
		{ "turnaround", { PWFQ_UNIT_SECONDS, PWFQ_MIN_SECONDS, PWFQ_MAX_SECONDS }, PWFQ_AT(hap.turnaround_s), PWFQ_OR(0) },
	},
	.build = hap_build,
	.unbuild = hap_unbuild,
	.check = hap_check,
	.rate_pps = hap_rate_pps,
	.start = hap_start,
	.state_bytes = sizeof(struct hap_state),
	.next = hap_next,
};
