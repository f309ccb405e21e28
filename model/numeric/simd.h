/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Inner loops over vectors too short to be worth a call to BLAS. */
#ifndef PWFQ_NUMERIC_SIMD_H
#define PWFQ_NUMERIC_SIMD_H

#include <stddef.h>

/* Marks a static function to be compiled for wide vectors too; the loader picks the version. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define PWFQ_WIDE __attribute__((target_clones("arch=x86-64-v3", "default")))
#else
#define PWFQ_WIDE
#endif
#define PWFQ_INLINE static inline __attribute__((always_inline))

/* y += a x */
PWFQ_INLINE void pwfq_axpy(size_t n, double a, const double *restrict x, double *restrict y)
{
#pragma omp simd
	for (size_t i = 0; i < n; i++)
		y[i] += a * x[i];
}

PWFQ_INLINE double pwfq_dot(size_t n, const double *x, const double *y)
{
	double sum = 0;

#pragma omp simd reduction(+ : sum)
	for (size_t i = 0; i < n; i++)
		sum += x[i] * y[i];
	return sum;
}

PWFQ_INLINE double pwfq_sum(size_t n, const double *x)
{
	double sum = 0;

#pragma omp simd reduction(+ : sum)
	for (size_t i = 0; i < n; i++)
		sum += x[i];
	return sum;
}

/* x *= a */
PWFQ_INLINE void pwfq_scale(size_t n, double a, double *x)
{
#pragma omp simd
	for (size_t i = 0; i < n; i++)
		x[i] *= a;
}

#endif
