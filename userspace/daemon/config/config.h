/* SPDX-License-Identifier: GPL-2.0-or-later */
/* pwfqd's settings, from its file and then from the command line. See pwfqd.conf(5). */
#ifndef PWFQ_DAEMON_CONFIG_CONFIG_H
#define PWFQ_DAEMON_CONFIG_CONFIG_H

#include <stdio.h>

#include <pwfq.h>

#define CONFIG_DEFAULT_PATH "/etc/pwfqd.conf"
#define CONFIG_TEXT_SIZE 128
#define CONFIG_MAX_DEVICES 4096

/* A [class] section: the name and targets of the classes that it matches. */
struct class_rule {
	char name[PWFQ_NAME_SIZE];
	char device[CONFIG_TEXT_SIZE]; /* a shell pattern; "" for any */
	bool any_handle;
	uint32_t handle, number; /* as in a class id, handle:number */
	size_t n_targets;
	struct pwfq_target targets[PWFQ_MAX_TARGETS];
	unsigned int line;
};

struct config {
	double interval_s;
	double cpu_share;	       /* 0 until it is set; see config_cpu_share() */
	size_t history;		       /* windows */
	char listen[CONFIG_TEXT_SIZE]; /* "" for the default, or "off" */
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

/* Writes @config in the syntax of its file, with bounds to three digits. */
void config_print(FILE *out, const struct config *config);

char *const *config_devices(const struct config *config);
/* The share of one core that solving may take. */
double config_cpu_share(const struct config *config);
/* The first rule that matches a class, or NULL. */
const struct class_rule *config_find(const struct config *config, const char *device,
				     uint32_t handle, uint32_t number);

#endif
