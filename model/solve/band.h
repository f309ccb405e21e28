/* SPDX-License-Identifier: GPL-2.0-or-later */
/* How an approximation says how sure it is. */
#ifndef PWFQ_SOLVE_BAND_H
#define PWFQ_SOLVE_BAND_H

#include <pwfq.h>

/* How far figures may be off, either way: the logarithm of that factor. */
struct pwfq_errors {
	double mean, tail, loss;
};

/* Sets the error band around the class's figures. */
void pwfq_result_band(struct pwfq_class_result *cls, const struct pwfq_errors *errors);
/* If its loss is below @least, which is all that the method can tell, makes it "under" that. */
void pwfq_result_floor_loss(struct pwfq_class_result *cls, double least);

#endif
