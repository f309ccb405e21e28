#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# An error in GSL aborts the program, unless a handler is set for the whole process, which a library
# may not do. So the library calls only functions that raise none.
# shellcheck disable=SC2317 # check() calls the functions
# shellcheck source=scripts/tap.sh
. scripts/tap.sh

# The digamma and trigamma functions fail only at 0 and below, and are given 1 or more. The
# Fourier transform fails only for a length that is no power of 2, and is given none.
SAFE='gsl_(ran_poisson(_pdf)?|sort|stats_(mean|sd|quantile_from_sorted_data)|sf_psi(_1)?|fft_complex_radix2_forward)'
# The normal law's functions never fail. Student's quantile converges at 0.975, the only one asked for.
SAFE+='|gsl_cdf_(ugaussian_[PQ](inv)?|tdist_Pinv)'

calls_only()
{
	nm -Du "${BUILD:-build}/lib/libpwfq.so.2" >"$tmp/symbols" &&
		! grep -o 'gsl_\w*' "$tmp/symbols" | grep -vxE "$1"
}

notices_a_call()
{
	! calls_only gsl_ran_poisson >/dev/null
}

check "the library calls no function of GSL that can fail" calls_only "$SAFE"
check "and another call would be noticed" notices_a_call
finish
