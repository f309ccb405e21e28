// SPDX-License-Identifier: GPL-2.0-or-later
#include "numeric/decay.h"
#include "numeric/root.h"
#include "numeric/simd.h"

double pwfq_decay_rate(const struct pwfq_decay_search *search)
{
	struct pwfq_root root = { .low = search->least,
				  .high = search->most,
				  .tolerance = search->tolerance,
				  .logarithmic = true };

	if (!(root.low < root.high) ||
	    (search->often_none && !search->is_stable(search->model, root.low)))
		return 0;
	while (pwfq_root_next(&root))
		pwfq_root_bisect(&root, !search->is_stable(search->model, root.x));
	return root.low > search->least || search->often_none ? root.low : 0;
}

PWFQ_WIDE static bool pivots_are_positive(size_t n, double *matrix)
{
	for (size_t k = 0; k < n; k++) {
		const double *pivot = matrix + k * n + k;

		if (!(*pivot > 0))
			return false;
		for (double *below = matrix + (k + 1) * n + k; below < matrix + n * n; below += n)
			if (*below != 0)
				pwfq_axpy(n - k - 1, -*below / *pivot, pivot + 1, below + 1);
	}
	return true;
}

bool pwfq_is_m_matrix(size_t n, double *matrix)
{
	return pivots_are_positive(n, matrix);
}
