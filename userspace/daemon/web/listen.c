// SPDX-License-Identifier: GPL-2.0-or-later
#include <arpa/inet.h>
#include <errno.h>
#include <net/if.h>
#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "daemon/web/listen.h"

#define HOST_SIZE 256
#define DIGITS "0123456789"

union address {
	struct sockaddr any;
	struct sockaddr_in v4;
	struct sockaddr_in6 v6;
};

static bool is_port(const char *text)
{
	size_t digits = strspn(text, DIGITS);

	return digits && digits <= 5 && !text[digits] && strtoul(text, NULL, 10) <= UINT16_MAX;
}

/* Splits HOST[:PORT] or [HOST][:PORT]. Returns the port, "" for none, or NULL if malformed. */
static const char *split(const char *text, char host[HOST_SIZE])
{
	bool bracketed = *text == '[';
	const char *start = text + bracketed;
	size_t length = strcspn(start, bracketed ? "]" : ":");
	const char *rest = start + length;

	if (length >= HOST_SIZE || (bracketed && *rest++ != ']'))
		return NULL;
	memcpy(host, start, length);
	host[length] = '\0';
	if (!*rest)
		return rest;
	return *rest == ':' && is_port(rest + 1) ? rest + 1 : NULL;
}

static bool is_loopback(const char *host)
{
	struct in6_addr v6;
	struct in_addr v4;

	if (inet_pton(AF_INET, host, &v4) == 1)
		return ntohl(v4.s_addr) >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET;
	if (inet_pton(AF_INET6, host, &v6) == 1)
		return IN6_IS_ADDR_LOOPBACK(&v6) ||
		       (IN6_IS_ADDR_V4MAPPED(&v6) && v6.s6_addr[12] == IN_LOOPBACKNET);
	return !strcasecmp(host, "localhost");
}

bool host_is_loopback(const char *host)
{
	char name[HOST_SIZE];

	return split(host, name) && is_loopback(name);
}

/* The hostname also stands for its mDNS name, which no public DNS server can answer for. */
bool host_is_own(const char *host)
{
	char name[HOST_SIZE], own[HOST_SIZE] = "";
	struct in6_addr address;
	size_t length;

	if (!split(host, name))
		return false;
	if (inet_pton(AF_INET, name, &address) == 1 || inet_pton(AF_INET6, name, &address) == 1)
		return true;
	gethostname(own, sizeof(own) - 1);
	length = strlen(own);
	return length && !strncasecmp(name, own, length) &&
	       (!name[length] || !strcasecmp(name + length, ".local"));
}

bool host_is_listed(const char *host, const char *names)
{
	char name[HOST_SIZE];

	if (!split(host, name))
		return false;
	for (size_t length; (length = strcspn(names, " ")); names += length + 1)
		if (length == strlen(name) && !strncasecmp(names, name, length))
			return true;
	return false;
}

bool token_matches(const char *offered, const char *token)
{
	size_t length = strlen(token), n = strlen(offered);
	volatile unsigned int difference = n != length;

	for (size_t i = 0; i < n; i++)
		difference |= (unsigned char)(offered[i] ^ token[i % length]);
	return !difference;
}

bool is_cross_origin(const char *host, const char *origin, const char *fetch_site)
{
	const char *authority = origin ? strstr(origin, "://") : NULL;

	/* The browser's own word also holds behind a proxy that rewrites Host. */
	if (fetch_site)
		return strcmp(fetch_site, "same-origin") != 0 && strcmp(fetch_site, "none") != 0;
	return origin && (!authority || strcasecmp(authority + strlen("://"), host) != 0);
}

/* Numeric addresses only, so that starting never waits for DNS. NULL if malformed. */
static struct addrinfo *resolve(const char *address)
{
	const struct addrinfo hints = { .ai_flags = AI_NUMERICHOST | AI_NUMERICSERV,
					.ai_socktype = SOCK_STREAM };
	char host[HOST_SIZE] = "localhost";
	const char *port = is_port(address) ? address : split(address, host);
	struct addrinfo *found;

	if (!port || !*port ||
	    getaddrinfo(strcasecmp(host, "localhost") ? host : "127.0.0.1", port, &hints, &found))
		return NULL;
	return found;
}

/* Reads back the address that the socket got, since port 0 leaves the choice to the kernel. */
static bool describe(struct listener *listener)
{
	char host[INET6_ADDRSTRLEN + IF_NAMESIZE], port[NI_MAXSERV];
	union address bound = { 0 };
	socklen_t length = sizeof(bound);

	if (getsockname(listener->fd, &bound.any, &length) ||
	    getnameinfo(&bound.any, length, host, sizeof(host), port, sizeof(port),
			NI_NUMERICHOST | NI_NUMERICSERV))
		return false;
	listener->loopback = is_loopback(host);
	snprintf(listener->url, sizeof(listener->url),
		 bound.any.sa_family == AF_INET6 ? "http://[%s]:%s/" : "http://%s:%s/", host, port);
	return true;
}

bool address_is_valid(const char *address, char error[PWFQ_MESSAGE_SIZE])
{
	struct addrinfo *found = resolve(address);

	if (found) {
		freeaddrinfo(found);
		return true;
	}
	snprintf(
		error, PWFQ_MESSAGE_SIZE,
		"cannot listen on \"%s\": expected PORT, ADDRESS:PORT or [ADDRESS]:PORT, with a numeric address and a port from 0 to 65535",
		address);
	return false;
}

bool listener_open(struct listener *listener, const char *address, char error[PWFQ_MESSAGE_SIZE])
{
	struct addrinfo *found = address_is_valid(address, error) ? resolve(address) : NULL;
	const int on = 1;
	bool listening;

	if (!found)
		return false;
	listener->fd = socket(found->ai_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
	listening = listener->fd >= 0 &&
		    !setsockopt(listener->fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on)) &&
		    !bind(listener->fd, found->ai_addr, found->ai_addrlen) &&
		    !listen(listener->fd, SOMAXCONN) && describe(listener);
	if (!listening) {
		snprintf(error, PWFQ_MESSAGE_SIZE, "cannot listen on %s: %s", address,
			 strerror(errno));
		if (listener->fd >= 0)
			close(listener->fd);
	}
	freeaddrinfo(found);
	return listening;
}
