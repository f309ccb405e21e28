// SPDX-License-Identifier: GPL-2.0-or-later
/* The other keys are pwfq-setup's to check, so they are passed over here. */
#include <dirent.h>
#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "daemon/config/setup.h"

#define SUFFIX ".conf"
#define MAX_FILE_BYTES (1U << 20)
/* pwfq-setup gives every qdisc this handle, and its classes the order of their sections. */
#define HANDLE 1
#define FNV_PRIME 0x100000001b3

struct parser {
	struct config *config;
	size_t first_rule;
	bool upload, download, says_rate;
};

static bool is_rate(const char *text)
{
	return strcasecmp(text, "none") != 0 && strcasecmp(text, "off") != 0 &&
	       strcmp(text, "0") != 0;
}

static enum pwfq_status take_entry(struct pwfq_context *ctx, void *user,
				   const struct pwfq_ini_entry *entry)
{
	struct parser *parser = user;
	struct config *config = parser->config;
	size_t classes = config->n_rules - parser->first_rule;
	const char *value = entry->value;

	if (!entry->key) {
		if (!strcmp(entry->section, "class") && classes < PWFQ_MAX_CLASSES)
			return config_add_rule(ctx, config, entry->name, entry->line);
		snprintf(ctx->error, sizeof(ctx->error), "expected [class NAME], at most %d times",
			 PWFQ_MAX_CLASSES);
		return PWFQ_INVALID;
	}
	if (classes)
		return strcmp(entry->key, "target") != 0 ?
			       PWFQ_OK :
			       config_add_targets(ctx, &config->rules[config->n_rules - 1], value);
	if (!strcmp(entry->key, "version") && strcmp(value, "1") != 0) {
		snprintf(ctx->error, sizeof(ctx->error),
			 "the file has format version %.20s, and this pwfqd reads 1", value);
		return PWFQ_INVALID;
	}
	if (!strcmp(entry->key, "upload"))
		parser->upload = is_rate(value);
	else if (!strcmp(entry->key, "download"))
		parser->download = is_rate(value);
	else
		return PWFQ_OK;
	parser->says_rate = true;
	return PWFQ_OK;
}

/* Makes @rule that of class @number on exactly @device, whatever characters its name has. */
static void aim(struct class_rule *rule, const char *device, size_t number)
{
	char *pattern = rule->device;

	for (; *device; device++) {
		if (strchr("*?[\\", *device))
			*pattern++ = '\\';
		*pattern++ = *device;
	}
	*pattern = '\0';
	rule->handle = HANDLE;
	rule->number = number;
}

void device_list_add(struct device_list *list, const char *device)
{
	char(*names)[SNAPSHOT_NAME_SIZE] = reallocarray(list->names, list->n + 1, sizeof(*names));

	if (!names)
		return;
	list->names = names;
	snprintf(names[list->n++], SNAPSHOT_NAME_SIZE, "%s", device);
}

enum pwfq_status setup_parse(struct pwfq_context *ctx, const char *text, size_t length,
			     const char *origin, const char *device, struct config *config,
			     struct device_list *shaped)
{
	struct parser parser = { .config = config, .first_rule = config->n_rules };
	enum pwfq_status status = pwfq_ini_parse(ctx, text, length, origin, take_entry, &parser);
	size_t classes = config->n_rules - parser.first_rule;
	char ifb[SNAPSHOT_NAME_SIZE];

	snprintf(ifb, sizeof(ifb), "ifb4%.11s", device);
	for (size_t i = 0; i < classes && !status; i++) {
		struct class_rule rule = config->rules[parser.first_rule + i];

		aim(&config->rules[parser.first_rule + i], device, i + 1);
		aim(&rule, ifb, i + 1);
		status = config_add_rule(ctx, config, rule.name, rule.line);
		if (!status)
			config->rules[config->n_rules - 1] = rule;
	}
	if (status)
		config->n_rules = parser.first_rule;
	/* Where flags give the rates, the file cannot tell whether there is a download side. */
	if (parser.upload || !parser.says_rate)
		device_list_add(shaped, device);
	if (parser.download)
		device_list_add(shaped, ifb);
	return status;
}

static int is_setup_file(const struct dirent *file)
{
	size_t length = strlen(file->d_name), suffix = strlen(SUFFIX);

	return file->d_name[0] != '.' && length > suffix && length - suffix < SNAPSHOT_NAME_SIZE &&
	       !strcmp(file->d_name + length - suffix, SUFFIX);
}

static enum pwfq_status read_file(struct pwfq_context *ctx, const char *folder, const char *name,
				  struct config *config, struct device_list *shaped)
{
	char path[PATH_MAX], device[SNAPSHOT_NAME_SIZE], *text;
	enum pwfq_status status;
	size_t length;

	snprintf(path, sizeof(path), "%s/%s", folder, name);
	snprintf(device, sizeof(device), "%.*s", (int)(strlen(name) - strlen(SUFFIX)), name);
	status = pwfq_text_read(ctx, path, MAX_FILE_BYTES, &text, &length);
	if (status) {
		device_list_add(shaped, device);
		return status;
	}
	status = setup_parse(ctx, text, length, path, device, config, shaped);
	free(text);
	return status;
}

enum pwfq_status setup_read(struct pwfq_context *ctx, const char *folder, struct config *config,
			    struct device_list *shaped)
{
	enum pwfq_status first = PWFQ_OK;
	struct dirent **files = NULL;
	int n = scandir(folder, &files, is_setup_file, alphasort);

	if (n < 0 && errno != ENOENT) {
		snprintf(ctx->error, sizeof(ctx->error), "%.400s: %s", folder, strerror(errno));
		return PWFQ_IO;
	}
	for (int i = 0; i < n; i++) {
		struct pwfq_context later = { 0 };
		enum pwfq_status status = read_file(first ? &later : ctx, folder, files[i]->d_name,
						    config, shaped);

		first = first ?: status;
		free(files[i]);
	}
	free(files);
	return first;
}

uint64_t setup_stamp(const char *folder)
{
	DIR *files = opendir(folder);
	uint64_t stamp = 0;

	for (const struct dirent *file; files && (file = readdir(files));) {
		struct stat status;

		if (is_setup_file(file) && !fstatat(dirfd(files), file->d_name, &status, 0))
			stamp += (status.st_ctim.tv_sec * NS_PER_S + status.st_ctim.tv_nsec +
				  status.st_size * FNV_PRIME) *
				 (2 * status.st_ino + 1);
	}
	if (files)
		closedir(files);
	return stamp;
}
