/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * What the plugin uses of tc, which installs no headers. Each of these has had the same binary
 * interface from iproute2 6.1 to 7.1; print_size() and the colours have not, and are avoided.
 */
#ifndef PWFQ_TC_H
#define PWFQ_TC_H

#include <linux/rtnetlink.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

struct qdisc_util {
	struct qdisc_util *next; /* tc writes this */
	const char *id;
	int (*parse_qopt)(const struct qdisc_util *qu, int argc, char **argv, struct nlmsghdr *n,
			  const char *dev);
	int (*print_qopt)(const struct qdisc_util *qu, FILE *f, struct rtattr *opt);
	int (*print_xstats)(const struct qdisc_util *qu, FILE *f, struct rtattr *xstats);
	int (*parse_copt)(const struct qdisc_util *qu, int argc, char **argv, struct nlmsghdr *n,
			  const char *dev);
	int (*print_copt)(const struct qdisc_util *qu, FILE *f, struct rtattr *opt);
	int (*has_block)(const struct qdisc_util *qu, struct rtattr *opt, __u32 block, bool *has);
};

/* tc's smallest request buffer, that of a class. The longest request takes under half of it. */
#define TC_REQUEST_SIZE 4096

int addattr_l(struct nlmsghdr *n, int maxlen, int type, const void *data, int len);
struct rtattr *addattr_nest(struct nlmsghdr *n, int maxlen, int type);
int addattr_nest_end(struct nlmsghdr *n, struct rtattr *nest);
int parse_rtattr_flags(struct rtattr *tb[], int max, struct rtattr *rta, int len,
		       unsigned short flags);
int get_percent_rate64(__u64 *rate, const char *text, const char *dev);

/* These write JSON, and nothing unless tc is in JSON mode. A key is NULL inside an array. */
#define PRINT_JSON 2
bool is_json_context(void);
void open_json_object(const char *key);
void close_json_object(void);
void open_json_array(int type, const char *key);
void close_json_array(int type, const char *text);
int print_color_u64(int type, int colour, const char *key, const char *format, uint64_t value);
int print_color_int(int type, int colour, const char *key, const char *format, int value);
int print_color_bool(int type, int colour, const char *key, const char *format, bool value);
int print_color_float(int type, int colour, const char *key, const char *format, double value);
int print_color_string(int type, int colour, const char *key, const char *format,
		       const char *value);
int print_color_null(int type, int colour, const char *key, const char *format, const char *value);

/* Counts -d. */
extern int show_details;

/* Ends a line of text, in the way that -oneline asks for. */
void print_nl(void);

#endif /* PWFQ_TC_H */
