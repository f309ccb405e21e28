/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The queue nD/D/1: @streams of one period and packet size, in independent random phases (Roberts
 * and Virtamo, 1991). Time is counted in packets, so @period is at least @streams. The work is that
 * at a random instant, which is also what a packet of one more stream finds. A number of streams
 * that is not whole is a mixture of the two nearest.
 */
#ifndef PWFQ_QUEUE_PERIODIC_H
#define PWFQ_QUEUE_PERIODIC_H

double pwfq_periodic_mean(double streams, double period);
/* The chance that it is more than @work. */
double pwfq_periodic_longer(double streams, double period, double work);

#endif
