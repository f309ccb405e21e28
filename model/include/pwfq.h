/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * libpwfq: models of a link that serves classes by priority over weighted fair queueing.
 *
 * A scenario describes a link and its traffic. pwfq_predict() solves it, pwfq_simulate() runs it,
 * and both fill the same result. Quantities are in seconds, bytes and fractions unless their
 * name says otherwise.
 *
 * The library prints nothing and keeps no global state: calls with different contexts may run in
 * different threads. Every _free function accepts NULL.
 *
 * No struct changes its size, and no member moves. A struct that may gain members has `room`, which
 * they overlay. A member that is zero asks for the behaviour from before it was added, so start
 * the structs that you declare yourself from zero, and never use `room`.
 */
#ifndef PWFQ_H
#define PWFQ_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

#include "pwfq/base.h"
#include "pwfq/text.h"
#include "pwfq/trace.h"
#include "pwfq/fit.h"
#include "pwfq/scenario.h"
#include "pwfq/learn.h"
#include "pwfq/result.h"
#include "pwfq/papers.h"
#include "pwfq/plan.h"

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif

#endif
