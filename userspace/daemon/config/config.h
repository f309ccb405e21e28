/* SPDX-License-Identifier: GPL-2.0-or-later */
/* pwfqd's settings, from its file and then from the command line. See pwfqd.conf(5). */
#ifndef PWFQ_DAEMON_CONFIG_CONFIG_H
#define PWFQ_DAEMON_CONFIG_CONFIG_H

#include <stdio.h>

#include <pwfq.h>

#define CONFIG_DEFAULT_PATH "/etc/pwfqd.conf"
#define CONFIG_DEFAULT_SETUP "/etc/pwfq"
#define CONFIG_TEXT_SIZE 128
#define CONFIG_LINE_SIZE 1024
#define CONFIG_ROUTER_SIZE 64
#define CONFIG_MAX_ROUTERS 64
#define CONFIG_MAX_DEVICES 4096

/* A [class] section: the name and targets of the classes that it matches. */
struct class_rule {
	char name[PWFQ_NAME_SIZE];
	char device[CONFIG_TEXT_SIZE]; /* a shell pattern; "" for any */
	char router[CONFIG_TEXT_SIZE]; /* likewise */
	bool any_handle;
	uint32_t handle, number; /* as in a class id, handle:number */
	size_t n_targets;
	struct pwfq_target targets[PWFQ_MAX_TARGETS];
	double rtt_s; /* of its senders; 0 if it is to be learnt */
	unsigned int line;
};

/* A [router] section: another machine, whose snapshots a command brings. */
struct router {
	char name[CONFIG_ROUTER_SIZE];
	char command[CONFIG_LINE_SIZE];
	char setup[CONFIG_LINE_SIZE]; /* a folder with copies of its pwfq-setup files, or "" */
	unsigned int line;
};

struct config {
	double interval_s;
	double cpu_share;		       /* 0 until it is set; see config_cpu_share() */
	size_t history;			       /* windows */
	char listen[CONFIG_TEXT_SIZE];	       /* "" for the default, or "off" */
	char metrics_listen[CONFIG_TEXT_SIZE]; /* "" or "off" for none */
	char token_file[CONFIG_LINE_SIZE];
	char hosts[CONFIG_LINE_SIZE]; /* each name is followed by a space */
	char state[CONFIG_LINE_SIZE], setup[CONFIG_LINE_SIZE]; /* "" for the default, or "off" */
	double state_size_bytes, state_daily_bytes;
	bool local; /* whether this machine's own qdiscs are watched */
	size_t n_routers;
	struct router *routers;
	char router[CONFIG_ROUTER_SIZE]; /* after config_for_router(); "" for this machine */
	size_t n_devices;
	char **devices; /* ends with NULL, or is NULL; see config_devices() */
	size_t n_rules;
	struct class_rule *rules;
};

struct config config_defaults(void);
void config_clear(struct config *config);

/* These leave @config to be cleared after a failure too. */
enum pwfq_status config_read(struct pwfq_context *ctx, const char *path, struct config *config);
enum pwfq_status config_parse(struct pwfq_context *ctx, const char *text, size_t length,
			      const char *origin, struct config *config);
/* Sets a key of [daemon]. */
enum pwfq_status config_set(struct pwfq_context *ctx, struct config *config, const char *key,
			    const char *value);
/* Replaces the devices with those of a list that ends with NULL. */
enum pwfq_status config_set_devices(struct pwfq_context *ctx, struct config *config,
				    char *const *devices);

/* Adds the router that "NAME=COMMAND" gives. */
enum pwfq_status config_add_router(struct pwfq_context *ctx, struct config *config,
				   const char *text);
/* Appends a rule of that name, and otherwise zeros. */
enum pwfq_status config_add_rule(struct pwfq_context *ctx, struct config *config, const char *name,
				 unsigned int line);
/* Appends the targets of a line such as "p99 < 5ms, loss < 1% per 1min". */
enum pwfq_status config_add_targets(struct pwfq_context *ctx, struct class_rule *rule,
				    const char *text);
/* What of @config concerns the router @name, or this machine for "". It has no routers. */
enum pwfq_status config_for_router(struct pwfq_context *ctx, const struct config *config,
				   const char *name, struct config *own);

/* Lists in @keys the settings that differ, apart from classes. Returns whether any does. */
bool config_differences(const struct config *a, const struct config *b,
			char keys[PWFQ_MESSAGE_SIZE]);
/* Writes @config in the syntax of its file, with bounds to three digits. */
void config_print(FILE *out, const struct config *config);
void config_print_rule(FILE *out, const struct class_rule *rule);

char *const *config_devices(const struct config *config);
/* The share of one core that solving may take. */
double config_cpu_share(const struct config *config);
/* The first rule that matches a class, or NULL. */
const struct class_rule *config_find(const struct config *config, const char *device,
				     uint32_t handle, uint32_t number);

#endif
