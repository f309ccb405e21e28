# SPDX-License-Identifier: GPL-2.0-or-later
# shellcheck shell=bash
# Completion for pwfq, pwfqd and pwfq-collect. Commands and options come from their own --help.

_pwfq_choices()
{
	local program=$1 word=$2 previous=$3 command=()

	[[ $program = *pwfq ]] && [ "$COMP_CWORD" -gt 1 ] && command=("${COMP_WORDS[1]}")
	if [[ $word = -* ]]; then
		"$program" "${command[@]}" --help | grep -E '^ +-' | grep -oE -- '--[a-z-]+'
		echo --help
	elif [[ $program = *pwfq ]] && [ "$COMP_CWORD" = 1 ]; then
		"$program" --help | sed -n 's/^  \([a-z]\+\)   *[a-z].*/\1/p'
	elif [ "$previous" = --method ]; then
		"$program" predict --methods | cut -d ' ' -f 1
	elif [ "$previous" = --find ]; then
		echo rate weights limits load
	elif [ "$previous" = --metric ]; then
		echo wait_{mean,p50,p99,stddev} sojourn_mean loss marked queue_mean throughput_{pps,bps} \
			goodput_bps completion_{mean,p99}
	elif [ "$previous" = --source ]; then
		echo poisson ge mmpp selfsimilar onoff hap
	elif [ "$previous" = --device ] || [[ $program != *pwfq && $previous != -* ]]; then
		# compgen -W expands its words, so odd names are left out.
		printf '%s\n' /sys/class/net/* | sed -n 's|.*/\([[:alnum:]_.-]*\)$|\1|p'
	fi
}

_pwfq()
{
	mapfile -t COMPREPLY < <(compgen -W "$(_pwfq_choices "$@" 2>/dev/null)" -- "$2")
}

complete -o default -F _pwfq pwfq pwfqd pwfq-collect
