#!/bin/sh
# SPDX-License-Identifier: GPL-2.0-or-later
# Shapes a device's upload and, through an ifb, its download. See pwfq-setup(8).
#
# The file and the flags become a plan: a list of tc commands for each direction. The plan is tried
# on a scratch device first, so that a mistake is found while the real one is still untouched.
#
# It uses only the shell's own commands, ip and tc. It keeps no state: what it has set up is known
# by the ifb's alias and by the preferences of its filters.
# shellcheck shell=dash
set -fu

VERSION=@VERSION@
MAX_CLASSES=64
# A filter's preference orders it among the others. Each rule takes two, for IPv4 and IPv6.
FIRST_PREF=59000
REDIRECT_PREF=59999
MAX_RULES=499
# Where a firewall keeps a connection's DSCP in its mark, and the bit that says that it has.
DSCP_BITS=0xfc000000 DSCP_IS_SAVED=0x01000000

NL='
'
CR=$(printf '\r') BOM=$(printf '\357\273\277')

usage()
{
	echo "Usage: pwfq-setup start|stop|status|check DEVICE [OPTION]..
Shape a device's upload and download, as /etc/pwfq/DEVICE.conf says.

  start    set it up, or bring it up to date
  stop     take away all that start made
  status   show its qdiscs; the exit status is 3 if it is not shaped
  check    read the file, and print the tc commands that start would run

  --upload RATE     in place of the file's; \"none\" leaves that direction alone
  --download RATE   likewise
  --link TYPE       likewise: ethernet, docsis, pppoe-ptm and the others of tc-pwfq(8)
  --config FILE     read this file instead
  -h, --help        show this text
  -V, --version     show the version

Example:
  pwfq-setup start eth0 --upload 19mbit --download 90mbit"
}

say()
{
	printf 'pwfq-setup: %s\n' "$*" >&2
}

# Ends with a message about the $place that is being read, if there is one.
die()
{
	say "${place:+$place: }$*"
	exit 1
}

# find_program NAME: its path, since busybox's shell would prefer an applet of that name.
find_program()
{
	local IFS=: folder

	for folder in $PATH /usr/sbin /sbin; do
		if [ -x "$folder/$1" ] && [ ! -d "$folder/$1" ]; then
			echo "$folder/$1"
			return
		fi
	done
	die "$1 is missing; it is part of iproute2"
}

# Reading the file. These helpers leave their result in $text.

trim()
{
	text=${1#"${1%%[![:space:]]*}"}
	text=${text%"${text##*[![:space:]]}"}
}

lower()
{
	local rest="$1" letter pair

	text=''
	while [ -n "$rest" ]; do
		letter=${rest%"${rest#?}"} rest=${rest#?}
		for pair in Aa Bb Cc Dd Ee Ff Gg Hh Ii Jj Kk Ll Mm Nn Oo Pp Qq Rr Ss Tt Uu Vv Ww Xx Yy Zz; do
			[ "$letter" != "${pair%?}" ] || letter=${pair#?}
		done
		text=$text$letter
	done
}

# words TEXT: in lower case, with single spaces in place of commas and blanks
words()
{
	local IFS=" ,	"

	lower "$1"
	case $text in
	*[!a-z0-9[:blank:],./:%_-]*) die "\"$1\" has a character that does not belong in it" ;;
	esac
	# shellcheck disable=SC2086 # split it
	set -- $text
	text=$*
}

# whole NAME TEXT LEAST MOST
whole()
{
	case $2 in
	'' | *[!0-9]* | 0?* | ??????????*) ;;
	*) [ "$2" -ge "$3" ] && [ "$2" -le "$4" ] && text=$2 && return ;;
	esac
	die "$1 must be a whole number from $3 to $4, not \"$2\""
}

# rate NAME TEXT: as tc spells it, or empty for none. tc reads "mbps" as bytes, and 20 as 20 bit/s.
rate()
{
	local number unit

	lower "$2"
	case $text in none | off | 0) text='' && return ;; esac
	number=${text%%[!0-9.]*}
	trim "${text#"$number"}"
	unit=${text%/s}
	case $number:$unit in
	:* | .:* | *.*.*:*) ;;
	*:bit | *:[kmg]bit) text=$number$unit && return ;;
	esac
	die "$1 must be a rate such as 20mbit or 800kbit, or none, not \"$2\""
}

# either NAME TEXT FIRST SECOND
either()
{
	lower "$2"
	case $3:$text in
	on:yes | on:true | on:1) text=on ;;
	on:no | on:false | on:0) text=off ;;
	esac
	[ "$text" = "$3" ] || [ "$text" = "$4" ] || die "$1 must be $3 or $4, not \"$2\""
}

set_link_key()
{
	case $1 in
	upload) rate "$1" "$2" && upload=$text upload_place=$place ;;
	download) rate "$1" "$2" && download=$text download_place=$place ;;
	link) words "$2" && link=$text link_place=$place ;;
	options) words "$2" && options=$text options_place=$place ;;
	sqm) either "$1" "$2" on off && sqm=$text ;;
	fairness) either "$1" "$2" flows hosts && fairness=$text ;;
	restore_dscp) either "$1" "$2" on off && restore_dscp=$text ;;
	*) die "unknown key \"$1\"; before the first class, the keys are upload, download, link," \
		"sqm, fairness, restore_dscp and options" ;;
	esac
}

# plan_step KIND WORDS..: appends a tc command to the plan. The device goes after its KIND.
plan_step()
{
	steps="$steps$1 $place$CR$2$NL"
}

add_code_points()
{
	local point

	words "$1"
	for point in $text; do
		case " $points " in *" $point "*) die "$point already has a class" ;; esac
		points="$points $point"
		if [ "$point" = default ]; then
			default_class=$classes
		else
			plan_step qdisc "dscp $point:$classes"
		fi
	done
}

# plan_flower FAMILY PREF: a filter for each protocol, and each end that the port or address may be.
plan_flower()
{
	local protocol port_end address_end keys

	for protocol in ${protocols:-any}; do
		for port_end in src ${port:+dst}; do
			for address_end in src ${address:+dst}; do
				keys="${protocols:+ ip_proto $protocol}${port:+ ${port_end}_port $port}"
				keys="$keys${address:+ ${address_end}_ip $address}"
				plan_step filter "pref $2 protocol $1 flower$keys classid $classid"
			done
		done
	done
}

add_rule()
{
	local protocols='' port='' address='' mark='' pref=$((FIRST_PREF + 2 * rules))

	rules=$((rules + 1))
	[ $rules -le $MAX_RULES ] || die "there may be $MAX_RULES rules at most"
	words "$1"
	# shellcheck disable=SC2086 # split it
	set -- $text
	while [ $# -gt 0 ]; do
		case $1:$#:$port:$address:$mark in
		tcp:* | udp:*) protocols="$protocols $1" && shift && continue ;;
		port:[2-9]::*) port=$2 ;;
		address:[2-9]:*::*) address=$2 ;;
		mark:2:::) mark=$2 ;;
		*) die "\"$*\" is not a match such as \"udp port 5060\", \"address 192.0.2.7\" or \"mark 0x10\"" ;;
		esac
		shift 2
	done
	if [ -n "$mark" ]; then
		[ -z "$protocols" ] || die "a mark cannot be matched together with a protocol"
		plan_step filter "pref $pref protocol all handle $mark fw classid $classid"
		needs_marks=yes
		return
	fi
	if [ -n "$port" ]; then
		whole "a port" "${port%%-*}" 1 65535
		whole "a port" "${port#*-}" 1 65535
		protocols=${protocols:-tcp udp}
	fi
	case $address in *:*) ;; *) plan_flower ip $pref ;; esac
	case $address in *:* | '') plan_flower ipv6 $((pref + 1)) ;; esac
}

set_class_key()
{
	case $1 in
	prio) whole "$1" "$2" 0 255 && prios="${prios% *} $text" own_classes=yes ;;
	weight) whole "$1" "$2" 1 65535 && weights="${weights% *} $text" own_classes=yes ;;
	dscp) add_code_points "$2" && own_classes=yes ;;
	limit) whole "$1" "$2" 1 1000000 && plan_step class "classid $classid pwfq limit $text" ;;
	ceil)
		case $2 in *%) words "$2" ;; *) rate "$1" "$2" ;; esac
		plan_step class "classid $classid pwfq ceil ${text:-none}"
		;;
	options) words "$2" && plan_step class "classid $classid pwfq $text" ;;
	match) add_rule "$2" ;;
	target) ;; # pwfqd reads these
	*) die "unknown key \"$1\"; in a class, the keys are prio, weight, limit, ceil, dscp, match," \
		"target and options" ;;
	esac
}

start_class()
{
	local name

	trim "$1"
	name=${text#*[[:space:]]}
	lower "${text%%[[:space:]]*}"
	if [ "$text" != class ] || [ "$name" = "$1" ]; then
		die "\"[$1]\" is not a heading such as [class voice]"
	fi
	trim "$name"
	lower "$text"
	case $names in *"$NL$text$NL"*) die "there is already a class $name" ;; esac
	names="$names$text$NL"
	classes=$((classes + 1))
	[ $classes -le $MAX_CLASSES ] || die "there may be $MAX_CLASSES classes at most"
	classid=1:$(printf %x $classes) prios="$prios 0" weights="$weights 1" keys=''
}

read_setting()
{
	local key

	trim "${1%%=*}"
	lower "$text"
	key=$text
	case " $keys " in *" $key "*) die "$key is set twice" ;; esac
	case $key in match | target | dscp) ;; *) keys="$keys $key" ;; esac
	trim "${1#*=}"
	case $text in \"*\" | \'*\') text=${text#?} && text=${text%?} ;; esac
	[ -n "$text" ] || die "$key has no value"
	if [ "$key" = version ] && [ "$classes" = 0 ]; then
		[ "$text" = 1 ] || die "the file has format version $text, and this pwfq-setup reads 1"
	elif [ "$classes" = 0 ]; then
		set_link_key "$key" "$text"
	else
		set_class_key "$key" "$text"
	fi
}

read_file()
{
	local line number=0

	while IFS= read -r line || [ -n "$line" ]; do
		number=$((number + 1)) place=$file:$number
		line=" ${line#"$BOM"}"
		trim "${line%%[[:space:]][#;]*}"
		case $text in
		'') ;;
		*"$CR"*) die "its lines end in carriage returns alone; save it with line feeds" ;;
		\[*\]) text=${text#?} && start_class "${text%?}" ;;
		*=*) read_setting "$text" ;;
		*) die "\"$text\" is neither \"key = value\" nor a heading" ;;
		esac
	done <"$file"
	place=''
}

read_settings()
{
	upload='' download='' link='' options='' sqm=on fairness=flows restore_dscp=off
	upload_place='' download_place='' link_place='' options_place=''
	classes=0 own_classes='' names=$NL prios='' weights='' points='' default_class=''
	keys='' steps='' rules=0 needs_marks=''

	if [ -f "$file" ] && [ -r "$file" ]; then
		read_file
	elif [ -e "$file" ] || [ -n "$file_is_named" ] || [ -z "$upload_flag$download_flag" ]; then
		die "cannot read $file; write the rates there, or give --upload or --download"
	fi
	[ -z "$upload_flag" ] || { place=--upload && set_link_key upload "$upload_flag"; }
	[ -z "$download_flag" ] || { place=--download && set_link_key download "$download_flag"; }
	[ -z "$link_flag" ] || { place=--link && set_link_key link "$link_flag"; }
	place=''
	[ -n "$upload$download" ] || die "neither upload nor download has a rate in $file"
	[ $classes -le 4 ] || own_classes=yes
}

# Carrying out the plan

# run_tc PLACE WORDS..: sets $place to what is to blame if it fails.
run_tc()
{
	place=$1
	shift
	if [ "$action" = check ]; then
		echo "tc $*"
	else
		said=$("$TC" "$@" 2>&1)
	fi
}

# Prints the words of the qdisc that come from the classes.
class_words()
{
	local IFS="$NL" step

	[ -n "$own_classes" ] || return 0
	printf ' prio%s weights%s default %s' "$prios" "$weights" "${default_class:-$classes}"
	case $points in '' | ' default') printf ' dscp none' ;; esac
	for step in $steps; do
		[ "${step%% *}" != qdisc ] || printf ' %s' "${step#*"$CR"}"
	done
}

# direction_words upload|download
direction_words()
{
	[ "$sqm" = off ] || printf ' sqm'
	[ "$1:$sqm" != download:on ] || printf ' ingress'
	[ "$1:$fairness" != upload:hosts ] || printf ' dual-srchost nat'
	[ "$1:$fairness" != download:hosts ] || printf ' dual-dsthost nat'
}

# run_steps DEVICE KIND..: the plan's commands of those kinds
run_steps()
{
	local device="$1" rest="$steps" step kind blame

	while [ -n "$rest" ]; do
		step=${rest%%"$NL"*} rest=${rest#*"$NL"}
		kind=${step%% *} blame=${step#* }
		case " $* " in *" $kind "*) ;; *) continue ;; esac
		case $kind in
		qdisc) kind="qdisc change dev $device root handle 1: pwfq" ;;
		class) kind="class change dev $device" ;;
		filter) kind="filter add dev $device parent 1:" ;;
		esac
		# shellcheck disable=SC2086 # lists of plain words
		run_tc "${blame%%"$CR"*}" $kind ${step#*"$CR"} || return
	done
}

# filter_prefs DEVICE WHERE..: the preference of each filter there, perhaps repeated
filter_prefs()
{
	"$TC" filter show dev "$@" 2>/dev/null | while read -r line; do
		case $line in filter*" pref "*) line=${line#* pref } && echo "${line%% *}" ;; esac
	done
}

# remove_own_filters DEVICE WHERE..
remove_own_filters()
{
	local pref last=''

	for pref in $(filter_prefs "$@"); do
		if [ "$pref" -ge $FIRST_PREF ] && [ "$pref" -le $REDIRECT_PREF ] &&
			[ "$pref" != "$last" ]; then
			"$TC" filter del dev "$@" pref "$pref"
		fi
		last=$pref
	done
}

# shape DEVICE DIRECTION RATE. Replacing a pwfq by a pwfq keeps its packets and its counters.
shape()
{
	[ "$action" = check ] || remove_own_filters "$1" parent 1:
	# shellcheck disable=SC2046,SC2086 # lists of plain words
	run_tc "$file" qdisc replace dev "$1" root handle 1: pwfq rate "$3" \
		$(direction_words "$2") $link $(class_words) $options || return
	[ -z "$said" ] || say "$1: $said"
	run_steps "$1" class filter
}

# rehearse DIRECTION RATE PLACE: adds one setting at a time, to know which one tc refuses.
# shellcheck disable=SC2046,SC2086 # lists of plain words
rehearse()
{
	local qdisc="dev $scratch root handle 1: pwfq"

	"$TC" qdisc del dev "$scratch" root 2>/dev/null
	run_tc '' qdisc add $qdisc $(direction_words "$1") ${own_classes:+prio $prios} &&
		run_tc "$3" qdisc change $qdisc rate "$2" &&
		run_tc "$link_place" qdisc change $qdisc rate "$2" $link &&
		run_tc "$options_place" qdisc change $qdisc rate "$2" $options &&
		run_steps "$scratch" qdisc class filter
}

try_plan()
{
	local status=0

	scratch=pwfq-try$$
	said=$("$IP" link add name "$scratch" type ifb 2>&1) ||
		"$IP" link add name "$scratch" type dummy 2>/dev/null ||
		die "cannot make a device to try the settings on: $said"
	[ -z "$upload" ] || rehearse upload "$upload" "$upload_place" || status=1
	[ -z "$download" ] || [ $status = 1 ] || rehearse download "$download" "$download_place" ||
		status=1
	"$IP" link del dev "$scratch"
	[ $status = 0 ] || [ -n "$place" ] || die "${said%%"$NL"*}; try 'pwfq doctor'"
	[ $status = 0 ] || die "${said%%"$NL"*}"
	place=''
}

exists()
{
	"$IP" link show dev "$1" >/dev/null 2>&1
}

# root_of DEVICE: the kind and handle of its root qdisc, as in "pwfq 1:"
root_of()
{
	# shellcheck disable=SC2046 # split it
	set -- $("$TC" qdisc show dev "$1" root 2>/dev/null)
	echo "${2:-} ${3:-}"
}

has_ingress_qdisc()
{
	case $("$TC" qdisc show dev "$device" 2>/dev/null) in
	*"qdisc ingress ffff:"* | *"qdisc clsact ffff:"*) return 0 ;;
	esac
	return 1
}

# The alias names the device that the ifb serves, since a long name is cut short in the ifb's.
ifb_alias()
{
	text=$("$IP" -o link show dev "$ifb" 2>/dev/null)
	case $text in *" alias "*) trim "${text##* alias }" ;; *) text='' ;; esac
}

ifb_is_ours()
{
	ifb_alias
	[ "${text% and its clsact}" = "pwfq-setup for $device" ]
}

# Refuses to take away what somebody else has set up.
check_others()
{
	local root

	root=$(root_of "$device")
	if [ -n "$upload" ] && [ "$root" != "pwfq 1:" ] && [ "${root#* }" != 0: ]; then
		[ -z "$(filter_prefs "$device" parent "${root#* }")" ] ||
			die "$device has a ${root% *} qdisc with filters; if it may go, run: tc qdisc del dev $device root"
		say "replacing the ${root% *} qdisc of $device"
	fi
	if [ -n "$download" ] && exists "$ifb" && ! ifb_is_ours; then
		die "$ifb exists, and pwfq-setup did not make it for $device"
	fi
}

# redirect ACTION..: small kernels have u32 and no matchall.
redirect()
{
	local filter="filter add dev $device ingress pref $REDIRECT_PREF protocol all"

	set -- "$@" action mirred egress redirect dev "$ifb"
	# shellcheck disable=SC2086 # a list of plain words
	run_tc '' $filter matchall "$@" || run_tc '' $filter u32 match u32 0 0 "$@"
}

# A received packet has not met the firewall yet, so its mark and DSCP come from its connection.
start_redirect()
{
	local actions="${needs_marks:+action connmark}"

	[ "$restore_dscp" = off ] || actions="$actions action ctinfo dscp $DSCP_BITS $DSCP_IS_SAVED"
	# shellcheck disable=SC2086 # a list of plain words
	redirect $actions && return
	[ -n "$actions" ] && redirect &&
		say "this kernel cannot restore a connection's mark or DSCP; downloads are shaped without"
}

start_download()
{
	local alias="pwfq-setup for $device"

	if ! exists "$ifb"; then
		said=$("$IP" link add name "$ifb" type ifb 2>&1) || return
		"$IP" link set dev "$ifb" alias "$alias"
	fi
	shape "$ifb" download "$download" && "$IP" link set dev "$ifb" up || return
	if ! has_ingress_qdisc; then
		"$IP" link set dev "$ifb" alias "$alias and its clsact"
		run_tc '' qdisc add dev "$device" clsact || return
	fi
	remove_own_filters "$device" ingress
	start_redirect
}

stop_upload()
{
	[ "$(root_of "$device")" != "pwfq 1:" ] || "$TC" qdisc del dev "$device" root
}

# The filter goes first: one that points to no device drops every packet.
stop_download()
{
	remove_own_filters "$device" ingress
	ifb_is_ours || return 0
	if [ "$text" != "${text% and its clsact}" ] &&
		[ -z "$(filter_prefs "$device" ingress)$(filter_prefs "$device" egress)" ]; then
		"$TC" qdisc del dev "$device" clsact 2>/dev/null
	fi
	"$IP" link del dev "$ifb"
}

do_start()
{
	read_settings
	exists "$device" || die "there is no device $device"
	trap '' HUP INT TERM # half a setup is worse than either end
	try_plan
	check_others
	if [ -z "$download" ]; then
		stop_download
	elif ! start_download; then
		stop_download
		die "cannot shape the download of $device: $said"
	fi
	if [ -z "$upload" ]; then
		stop_upload
	elif ! shape "$device" upload "$upload"; then
		die "cannot shape the upload of $device: $said"
	fi
}

do_stop()
{
	stop_download && stop_upload
}

do_check()
{
	read_settings
	[ -z "$upload" ] || shape "$device" upload "$upload"
	[ -z "$download" ] || { shape "$ifb" download "$download" && start_redirect; }
}

# show DIRECTION DEVICE
show()
{
	if [ "$(root_of "$2")" != "pwfq 1:" ]; then
		echo "$device: the $1 is not shaped"
		return 1
	fi
	echo "$device: the $1 is shaped on $2"
	"$TC" -s qdisc show dev "$2" root
}

do_status()
{
	local status=3

	! show upload "$device" || status=0
	case $(filter_prefs "$device" ingress) in
	*$REDIRECT_PREF*) ! show download "$ifb" || status=0 ;;
	*) echo "$device: the download is not shaped" ;;
	esac
	return $status
}

misused()
{
	say "$*; see pwfq-setup --help"
	exit 2
}

parse_arguments()
{
	local value

	action='' device='' file='' upload_flag='' download_flag='' link_flag=''
	while [ $# -gt 0 ]; do
		case $1 in
		-h | --help) usage && exit ;;
		-V | --version) echo "pwfq-setup $VERSION" && exit ;;
		--*=*) value=$1 && shift && set -- "${value%%=*}" "${value#*=}" "$@" && continue ;;
		--upload | --download | --link | --config) [ -n "${2:-}" ] || misused "$1 needs a value" ;;
		-*) misused "unknown option $1" ;;
		esac
		case $1 in
		--upload) upload_flag=$2 && shift ;;
		--download) download_flag=$2 && shift ;;
		--link) link_flag=$2 && shift ;;
		--config) file=$2 && shift ;;
		*)
			[ -z "$device" ] || misused "\"$1\" is one argument too many"
			device=${action:+$1} action=${action:-$1}
			;;
		esac
		shift
	done
	case $action in start | stop | status | check) ;; *) misused "say start, stop, status or check" ;; esac
	case $device in
	'' | */* | *[[:space:]]* | ????????????????*) misused "\"$device\" is not the name of a device" ;;
	esac
	file_is_named=$file file=${file:-/etc/pwfq/$device.conf}
}

place='' said=''
parse_arguments "$@"
TC=$(find_program tc) && IP=$(find_program ip) || exit
ifb=$(printf %.15s "ifb4$device")
# A device's unit and its hooks may all start at once. Where there is flock, they take turns.
! command -v flock >/dev/null || { exec 9<"$0" && flock 9; }
"do_$action"
