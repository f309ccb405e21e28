// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The module is compiled as one unit, as the kernel's own kernel/sched is. Reading the network
 * headers takes nearly all of the compiler's time, and DKMS repeats the build for every kernel
 * update on whatever small machine the router is. Start reading at main.c.
 */
#include "child.c"
#include "class.c"
#include "classify.c"
#include "config.c"
#include "datapath.c"
#include "flows.c"
#include "genl.c"
#include "gso.c"
#include "headers.c"
#include "main.c"
#include "options.c"
#include "overflow.c"
#include "parents.c"
#include "ring.c"
#include "stats.c"
