/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The Laplace transform of the length of a class's rounds. */
#ifndef PWFQ_SOLVE_MG1_TRANSFORM_H
#define PWFQ_SOLVE_MG1_TRANSFORM_H

#include "solve/mg1/priority.h"

/* Roughly the complex multiplications that one evaluation takes, and the scratch that it needs. */
double pwfq_mg1_transform_work(const struct mg1_system *sys, size_t k, size_t *scratch);
/* Writes E[exp(-s length)] of the rounds of class @k for each type, for Re s > 0. */
void pwfq_mg1_transform(const struct mg1_system *sys, size_t k, double complex s,
			double complex *scratch, double complex *round);

#endif
