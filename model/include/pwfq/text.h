/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Text, as scenario files spell it */

/* Bits a second, in tc's units or as "10 Mbit/s". "mbps" is refused: tc reads it as bytes. */
enum pwfq_status pwfq_parse_rate(struct pwfq_context *ctx, const char *text, double *bps);
/* From "ns" to "days"; seconds if there is no unit. */
enum pwfq_status pwfq_parse_time(struct pwfq_context *ctx, const char *text, double *seconds);
/* As in tc, "1kb" is 1024 bytes. */
enum pwfq_status pwfq_parse_bytes(struct pwfq_context *ctx, const char *text, double *bytes);
/* A finite number without a unit, whatever the locale. */
enum pwfq_status pwfq_parse_number(struct pwfq_context *ctx, const char *text, double *number);
/* A name such as "ef" or "af41", or a number from 0 to 63. */
enum pwfq_status pwfq_parse_dscp(struct pwfq_context *ctx, const char *text, int *dscp);
/*
 * Finds @text among the @n @names, ignoring case, and taking '-' and ' ' for '_'. Otherwise the
 * message calls it an unknown @what, and suggests the nearest name.
 */
enum pwfq_status pwfq_parse_choice(struct pwfq_context *ctx, const char *text, const char *what,
				   const char *const names[], size_t n, size_t *index);
/* A name is valid UTF-8 without control characters, and fits PWFQ_NAME_SIZE. */
enum pwfq_status pwfq_check_name(struct pwfq_context *ctx, const char *name);

/*
 * Reads a whole text file, or standard input for "-". It may be gzipped, in UTF-8, UTF-16 or
 * UTF-32, with any line ends. @text is a string of UTF-8 lines, to free().
 */
enum pwfq_status pwfq_text_read(struct pwfq_context *ctx, const char *path, size_t max_bytes,
				char **text, size_t *length);

/* A heading or a setting. The strings are trimmed, and last only for the call. */
struct pwfq_ini_entry {
	unsigned int line;
	const char *section; /* "class" in [Class Voice], in lower case; "" before any heading */
	const char *name;    /* "Voice" there; "" if the heading has one word */
	const char *key;     /* in lower case; NULL for the heading itself */
	const char *value;
};

/*
 * Calls @handle for each entry of INI text in any of those encodings, until it fails. The message
 * of a failure starts with "@origin:LINE: ".
 */
enum pwfq_status pwfq_ini_parse(struct pwfq_context *ctx, const char *text, size_t length,
				const char *origin,
				enum pwfq_status (*handle)(struct pwfq_context *ctx, void *user,
							   const struct pwfq_ini_entry *entry),
				void *user);
