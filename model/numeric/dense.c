// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A fit or a solve multiplies and inverts thousands of matrices of order 10 to 400. These two
 * kernels keep that on the caller's thread: BLAS has one thread count for the whole process.
 */
#include <stdlib.h>
#include <string.h>

#include "numeric/dense.h"
#include "numeric/simd.h"

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#include <immintrin.h>

#define AVX512 __attribute__((target("avx512f")))
#define WIDEST __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
#else
#define WIDEST
#endif

/* A tile of the product stays in registers, and a strip of B in the first cache. */
#define TILE_ROWS 6
#define TILE_COLUMNS 8
#define STRIP 256
/* An inversion eliminates so many columns at a time. */
#define PANEL 16

double *pwfq_doubles(size_t n)
{
	return calloc(n ? n : 1, sizeof(double));
}

/* Adds the product of up to TILE_ROWS rows of @a and @strip to @c. */
PWFQ_INLINE void add_tile(size_t rows, size_t inner, size_t columns, struct pwfq_block_view a,
			  const double *strip, struct pwfq_block_view c)
{
	double sum[TILE_ROWS][TILE_COLUMNS] = { 0 };
	const double *row[TILE_ROWS];

	for (size_t i = 0; i < TILE_ROWS; i++)
		row[i] = a.at + (i < rows ? i : 0) * a.stride;
	for (size_t k = 0; k < inner; k++) {
#pragma GCC unroll 6
		for (size_t i = 0; i < TILE_ROWS; i++)
#pragma GCC unroll 8
			for (size_t j = 0; j < TILE_COLUMNS; j++)
				sum[i][j] += row[i][k] * strip[k * TILE_COLUMNS + j];
	}
	for (size_t i = 0; i < TILE_ROWS && i < rows; i++) {
		if (columns == TILE_COLUMNS)
			pwfq_axpy(TILE_COLUMNS, 1, sum[i], c.at + i * c.stride);
		else
			for (size_t j = 0; j < columns; j++)
				c.at[i * c.stride + j] += sum[i][j];
	}
}

PWFQ_WIDE static void add_product(size_t rows, size_t inner, size_t columns,
				  struct pwfq_block_view a, struct pwfq_block_view b,
				  struct pwfq_block_view c)
{
	_Alignas(64) double strip[STRIP * TILE_COLUMNS];

	for (size_t j = 0; j < columns; j += TILE_COLUMNS) {
		size_t width = columns - j < TILE_COLUMNS ? columns - j : TILE_COLUMNS;

		for (size_t k = 0; k < inner; k++) {
			double *into = strip + k * TILE_COLUMNS;

			if (width == TILE_COLUMNS)
				memcpy(into, b.at + k * b.stride + j, sizeof(double[TILE_COLUMNS]));
			else
				for (size_t i = 0; i < TILE_COLUMNS; i++)
					into[i] = i < width ? b.at[k * b.stride + j + i] : 0;
		}
		for (size_t i = 0; i < rows; i += TILE_ROWS)
			add_tile(rows - i, inner, width, pwfq_view(a.at + i * a.stride, a.stride),
				 strip, pwfq_view(c.at + i * c.stride + j, c.stride));
	}
}

PWFQ_WIDE static void add_row_product(size_t inner, size_t columns, const double *a,
				      struct pwfq_block_view b, double *c)
{
	for (size_t k = 0; k < inner; k++)
		pwfq_axpy(columns, a[k], b.at + k * b.stride, c);
}

#ifdef AVX512
/* With masks for the last columns, a tile of up to four vectors a row needs no copy of B. */
#define LANES 8
#define TILE_VECTORS 4

struct product {
	size_t rows, inner;
	struct pwfq_block_view a, b, c;
	bool keep;
	__mmask8 last; /* the columns of the last vector */
};

AVX512 PWFQ_INLINE void multiply_tile(const struct product *product, size_t first, size_t rows,
				      size_t vectors)
{
	const double *a = product->a.at + first * product->a.stride, *b = product->b.at;
	double *c = product->c.at + first * product->c.stride;
	__m512d sum[TILE_ROWS][TILE_VECTORS], strip[TILE_VECTORS];
	__mmask8 mask[TILE_VECTORS];

#pragma GCC unroll 4
	for (size_t v = 0; v < vectors; v++) {
		mask[v] = v + 1 < vectors ? 0xff : product->last;
#pragma GCC unroll 6
		for (size_t i = 0; i < rows; i++)
			sum[i][v] = _mm512_maskz_loadu_pd(product->keep ? mask[v] : 0,
							  c + i * product->c.stride + v * LANES);
	}
	for (size_t k = 0; k < product->inner; k++, b += product->b.stride) {
#pragma GCC unroll 4
		for (size_t v = 0; v < vectors; v++)
			strip[v] = _mm512_maskz_loadu_pd(mask[v], b + v * LANES);
#pragma GCC unroll 6
		for (size_t i = 0; i < rows; i++)
#pragma GCC unroll 4
			for (size_t v = 0; v < vectors; v++)
				sum[i][v] = _mm512_fmadd_pd(
					_mm512_set1_pd(a[i * product->a.stride + k]), strip[v],
					sum[i][v]);
	}
#pragma GCC unroll 6
	for (size_t i = 0; i < rows; i++)
#pragma GCC unroll 4
		for (size_t v = 0; v < vectors; v++)
			_mm512_mask_storeu_pd(c + i * product->c.stride + v * LANES, mask[v],
					      sum[i][v]);
}

AVX512 PWFQ_INLINE void multiply_strip(const struct product *product, size_t vectors)
{
	size_t i = 0;

	for (; i + TILE_ROWS <= product->rows; i += TILE_ROWS)
		multiply_tile(product, i, TILE_ROWS, vectors);
	for (; i + 2 <= product->rows; i += 2)
		multiply_tile(product, i, 2, vectors);
	if (i < product->rows)
		multiply_tile(product, i, 1, vectors);
}

AVX512 static void multiply_avx512(struct product product, size_t columns)
{
	while (columns) {
		size_t width = columns < TILE_VECTORS * LANES ? columns : TILE_VECTORS * LANES;

		product.last = 0xff >> (-width % LANES);
		if (width > 3 * LANES)
			multiply_strip(&product, 4);
		else if (width > 2 * LANES)
			multiply_strip(&product, 3);
		else if (width > LANES)
			multiply_strip(&product, 2);
		else
			multiply_strip(&product, 1);
		product.b.at += width;
		product.c.at += width;
		columns -= width;
	}
}
#endif

void pwfq_multiply(size_t rows, size_t inner, size_t columns, struct pwfq_block_view a,
		   struct pwfq_block_view b, double keep, struct pwfq_block_view c)
{
#ifdef AVX512
	if (__builtin_cpu_supports("avx512f")) {
		multiply_avx512((struct product){ .rows = rows,
						  .inner = inner,
						  .a = a,
						  .b = b,
						  .c = c,
						  .keep = keep != 0 },
				columns);
		return;
	}
#endif
	for (size_t i = 0; !keep && i < rows; i++)
		memset(c.at + i * c.stride, 0, columns * sizeof(double));
	if (rows == 1) {
		add_row_product(inner, columns, a.at, b, c.at);
		return;
	}
	for (size_t k = 0; k < inner; k += STRIP)
		add_product(rows, inner - k < STRIP ? inner - k : STRIP, columns,
			    pwfq_view(a.at + k, a.stride), pwfq_view(b.at + k * b.stride, b.stride),
			    c);
}

/* Gauss-Jordan elimination of the first @n rows of a matrix of order PANEL. */
WIDEST static void invert_panel(size_t n, double pivots[PANEL][PANEL])
{
	for (size_t k = 0; k < n; k++) {
		double row[PANEL], scale = 1 / pivots[k][k];

#pragma omp simd
		for (size_t j = 0; j < PANEL; j++)
			row[j] = j == k ? scale : pivots[k][j] * scale;
		for (size_t i = 0; i < n; i++) {
			double factor = i == k ? -1 : pivots[i][k];

#pragma omp simd
			for (size_t j = 0; j < PANEL; j++)
				pivots[i][j] = (j == k || i == k ? 0 : pivots[i][j]) -
					       factor * row[j];
		}
	}
}

/* The same by blocks, so that nearly all of the work is in products. */
bool pwfq_invert(size_t n, double *matrix)
{
	double *row = malloc((2 * n + 1) * PANEL * sizeof(*row)), *column = row + n * PANEL;

	if (!row)
		return false;
	for (size_t k = 0; k < n; k += PANEL) {
		size_t width = n - k < PANEL ? n - k : PANEL;
		double pivots[PANEL][PANEL] = { 0 };

		for (size_t i = 0; i < width; i++)
			memcpy(pivots[i], matrix + (k + i) * n + k, width * sizeof(double));
		invert_panel(width, pivots);
		for (size_t i = 0; i < n; i++) {
			for (size_t j = 0; j < width; j++) {
				column[i * PANEL + j] = -matrix[i * n + k + j];
				matrix[i * n + k + j] = i == k + j;
			}
		}
		pwfq_multiply(width, width, n, pwfq_view(pivots, PANEL),
			      pwfq_view(matrix + k * n, n), 0, pwfq_view(row, n));
		memcpy(matrix + k * n, row, width * n * sizeof(*row));
		pwfq_multiply(k, width, n, pwfq_view(column, PANEL), pwfq_view(row, n), 1,
			      pwfq_view(matrix, n));
		pwfq_multiply(n - k - width, width, n,
			      pwfq_view(column + (k + width) * PANEL, PANEL), pwfq_view(row, n), 1,
			      pwfq_view(matrix + (k + width) * n, n));
	}
	free(row);
	return true;
}

bool pwfq_resolvent(size_t n, const double *generator, double mean_s, double *result)
{
	for (size_t i = 0; i < n * n; i++)
		result[i] = -mean_s * generator[i];
	for (size_t i = 0; i < n; i++)
		result[i * n + i] += 1;
	return pwfq_invert(n, result);
}
