// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <net/if.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/station.h"

_Static_assert(CONFIG_ROUTER_SIZE == VIEW_ROUTER_SIZE, "a router's name must fit in a view");

const char *station_setup_folder(const struct config *config, const struct router *router)
{
	const char *folder = router ? router->setup : config->setup;

	if (!*folder)
		return router ? NULL : CONFIG_DEFAULT_SETUP;
	return strcmp(folder, "off") != 0 ? folder : NULL;
}

enum pwfq_status station_configure(struct pwfq_context *ctx, const struct options *options,
				   const struct config *config, const struct router *router,
				   struct station_config *own)
{
	const char *folder = station_setup_folder(config, router);
	enum pwfq_status status;

	*own = (struct station_config){ .setup_stamp = folder ? setup_stamp(folder) : 0 };
	status = config_for_router(ctx, config, router ? router->name : "", &own->config);
	own->first_setup_rule = own->config.n_rules;
	if (!status && folder)
		status = setup_read(ctx, folder, &own->config, &own->shaped);
	/* A stream need not be of this machine, so it owes nothing to this machine's files. */
	if (options->input && !config->setup[0])
		own->shaped.n = 0;
	return status;
}

void station_config_clear(struct station_config *own)
{
	config_clear(&own->config);
	free(own->shaped.names);
	own->shaped = (struct device_list){ 0 };
}

static bool is_among(const struct device_list *list, const char *device)
{
	for (size_t i = 0; i < list->n; i++)
		if (!strcmp(list->names[i], device))
			return true;
	return false;
}

/* The collector holds the list of devices, so the rest of the configuration stays where it is. */
void station_reconfigure(struct station *station, struct station_config *own)
{
	struct station_config old = station->own;
	struct device_list *seen = &station->seen;
	size_t kept = 0;

	/* A device whose file no longer shapes it is not missed. */
	for (size_t i = 0; i < seen->n; i++)
		if (!is_among(&old.shaped, seen->names[i]))
			memmove(seen->names[kept++], seen->names[i], SNAPSHOT_NAME_SIZE);
	seen->n = kept;
	station->own.config.rules = own->config.rules;
	station->own.config.n_rules = own->config.n_rules;
	station->own.first_setup_rule = own->first_setup_rule;
	station->own.shaped = own->shaped;
	station->own.setup_stamp = own->setup_stamp;
	own->config.rules = old.config.rules;
	own->shaped = old.shaped;
	station_config_clear(own);
	monitor_rename(station->monitor);
}

void station_forget(struct station *station)
{
	station->seen.n = 0;
}

void station_clear(struct station *station)
{
	solver_stop(station->solver);
	monitor_free(station->monitor);
	view_board_free(station->board);
	source_close(&station->source);
	station_config_clear(&station->own);
	free(station->seen.names);
}

static int name_order(const void *a, const void *b)
{
	return strverscmp(a, b);
}

static int device_order(const void *name, const void *instance)
{
	return strverscmp(name, ((const struct view_instance *)instance)->device);
}

static void note_devices(struct device_list *seen, const struct view *view)
{
	size_t known = seen->n;

	for (size_t i = 0; i < view->n_instances && seen->n < CONFIG_MAX_DEVICES; i++) {
		const char *device = view->instances[i].device;

		if ((!i || strcmp(device, view->instances[i - 1].device) != 0) &&
		    !(known && bsearch(device, seen->names, known, SNAPSHOT_NAME_SIZE, name_order)))
			device_list_add(seen, device);
	}
	if (seen->n > known)
		qsort(seen->names, seen->n, SNAPSHOT_NAME_SIZE, name_order);
}

static void miss_unless_shaped(struct view *all, const struct station *station,
			       const struct view *own, const char *device)
{
	struct view_missing *missing = &all->missing[all->n_missing];

	if (bsearch(device, own->instances, own->n_instances, sizeof(*own->instances),
		    device_order))
		return;
	snprintf(missing->router, sizeof(missing->router), "%s", station->own.config.router);
	snprintf(missing->device, sizeof(missing->device), "%s", device);
	all->n_missing++;
}

/*
 * With no list of devices, a qdisc is expected where pwfq-setup has a file, and where there has
 * been one. A device that is itself gone, as PPP's is between sessions, has not lost its qdisc.
 */
static void add_missing(struct view *all, const struct station *station, const struct view *own)
{
	const struct device_list *shaped = &station->own.shaped, *seen = &station->seen;
	const struct config *config = &station->own.config;

	for (size_t i = 0; i < config->n_devices; i++)
		miss_unless_shaped(all, station, own, config->devices[i]);
	if (config->n_devices || !own->health.snapshots)
		return;
	for (size_t i = 0; i < shaped->n; i++)
		miss_unless_shaped(all, station, own, shaped->names[i]);
	for (size_t i = 0; i < seen->n; i++) {
		size_t before = all->n_missing;

		miss_unless_shaped(all, station, own, seen->names[i]);
		if (all->n_missing > before &&
		    (is_among(shaped, seen->names[i]) ||
		     (station->source.collector && !if_nametoindex(seen->names[i]))))
			all->n_missing = before;
	}
}

static void add_health(struct view_health *sum, const struct view_health *own)
{
	sum->snapshots += own->snapshots;
	sum->collect_errors += own->collect_errors;
	sum->dump_retries += own->dump_retries;
	sum->counter_resets += own->counter_resets;
	sum->arrivals_seen += own->arrivals_seen;
	sum->arrivals_missed += own->arrivals_missed;
	sum->windows += own->windows;
	sum->windows_unfitted += own->windows_unfitted;
	sum->windows_skipped += own->windows_skipped;
	sum->solve_errors += own->solve_errors;
	sum->solve_cpu_s += own->solve_cpu_s;
	sum->collect_s = fmax(sum->collect_s, own->collect_s);
}

static bool is_shown(const struct station *station)
{
	return !station->router || (station->connections && !station->failing);
}

/* The figures of a router that is out of reach would look current, so they are left out. */
static bool add_station(struct view *all, const struct station *station, const struct view *own)
{
	add_health(&all->health, &own->health);
	if (station->router) {
		struct view_router *router = &all->routers[all->n_routers++];

		*router = (struct view_router){ .connected = is_shown(station),
						.connections = station->connections,
						.time_s = own->time_s };
		memcpy(router->name, station->router->name, sizeof(router->name));
		memcpy(router->error, station->error, sizeof(router->error));
	}
	if (!is_shown(station))
		return true;
	all->time_s = fmax(all->time_s, own->time_s);
	add_missing(all, station, own);
	for (size_t i = 0; i < own->n_instances; i++)
		if (!view_instance_copy(&all->instances[all->n_instances++], &own->instances[i]))
			return false;
	return true;
}

struct view *stations_view(struct station *stations, size_t n)
{
	const struct view *views[CONFIG_MAX_ROUTERS + 1];
	size_t instances = 0, expected = 0;
	struct view *all;
	bool whole;

	for (size_t i = 0; i < n; i++) {
		struct station *station = &stations[i];

		views[i] = view_get(station->board);
		note_devices(&station->seen, views[i]);
		instances += views[i]->n_instances;
		expected += station->own.config.n_devices + station->own.shaped.n + station->seen.n;
	}
	all = view_new(instances, expected);
	whole = all && n && (all->routers = calloc(n, sizeof(*all->routers)));
	if (whole) {
		all->n_instances = all->n_missing = 0;
		all->source = views[0]->source;
		all->interval_s = views[0]->interval_s;
		all->time_s = NAN;
	}
	for (size_t i = 0; i < n; i++) {
		whole = whole && add_station(all, &stations[i], views[i]);
		view_put(views[i]);
	}
	if (whole)
		return all;
	view_put(all);
	return NULL;
}
