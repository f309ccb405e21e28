#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# Runs under systemd in the VM. The first boot upgrades a router that is in use, and the second
# finds it shaped. Each way of bringing up a device has one of its own:
#
#   wan0  the network card, and wan1, a virtual device, both under systemd-networkd
#   wan2  ifupdown    wan3  NetworkManager    ppp0  pppd
# shellcheck disable=SC2317 # check() calls the functions
cd /srv/test || exit
# shellcheck source=scripts/tap.sh
. ./tap.sh

# soon COMMAND..
soon()
{
	local end=$((SECONDS + 240))

	until "$@"; do
		[ $SECONDS -lt $end ] || { journalctl -n 30 --no-pager; return 1; }
		sleep 2
	done
}

shaped()
{
	pwfq-setup status "$1" | tr '\n' ' ' | grep -E 'upload is shaped.* 1Mbit.* sqm.*download is shaped.* 5Mbit.* sqm'
}

unshaped()
{
	! pwfq-setup status "$1" && [ ! -e "/sys/class/net/ifb4$1" ]
}

# exports REGEX
exports()
{
	curl -fsS http://127.0.0.1:9737/metrics | grep -Em 1 "$1"
}

sent()
{
	tc -j -s qdisc show dev wan1 | jq '.[] | select(.kind == "pwfq") | .packets'
}

in_use()
{
	soon ip link show wan1 && tc qdisc add dev wan1 root handle 1: pwfq rate 1mbit || return
	ping -q -i 0.2 -I wan1 192.0.2.2 &>/dev/null &
	soon exports '^pwfq_.*"wan1"'
}

upgrades()
{
	sent_before=$(sent) daemon_before=$(systemctl show -P MainPID pwfqd)
	dpkg -i new/*.deb
}

still_sends()
{
	[ "$sent_before" -gt 0 ] && [ "$(sent)" -gt "$sent_before" ] && tc qdisc change dev wan1 root pwfq rate 2mbit
}

restarted()
{
	[ "$(systemctl show -P MainPID pwfqd)" != "$daemon_before" ] && soon exports '^pwfq_.*"wan1"'
}

write_files()
{
	local device

	for device in wan{0,1,2,3} ppp0; do
		printf '%s\n' 'upload = 1mbit' 'download = 5mbit' '[class calls]' 'target = p99 < 7ms' \
			>"/etc/pwfq/$device.conf" || return
	done
	systemctl enable pwfq@wan0 pwfq@wan1
}

first_boot()
{
	check "1.0.0 shapes a device, and pwfqd watches it" in_use
	check "the packages upgrade" upgrades
	check "the qdisc has kept its counters, and still sends" still_sends
	check "the new pwfqd watches the old module" restarted
	check "a program built for 1.0.0 still runs" sh -c './first-client | grep -x "1.000 ms"'
	check "pwfq doctor tells of the old module" sh -c 'pwfq doctor | grep "loaded sch_pwfq is version .1.0.0"'
	check "two rates are written, and the units enabled" write_files
	check "the old module refuses sqm" refuses 'pwfq doctor' pwfq-setup start wan0
	check "which changes nothing" unshaped wan0
	touch upgraded
	systemctl reboot
}

survives_networkd()
{
	networkctl reconfigure wan0 && systemctl restart systemd-networkd &&
		networkctl down wan0 && networkctl up wan0 &&
		soon sh -c 'networkctl list wan0 | grep "routable *configured"' && shaped wan0
}

comes_back()
{
	shaped wan1 && ip link del wan1 && soon unshaped wan1 &&
		systemctl restart systemd-networkd && soon shaped wan1
}

refuses_a_broken_file()
{
	echo 'wieght = 3' >>/etc/pwfq/wan0.conf
	! systemctl reload pwfq@wan0 && shaped wan0 &&
		soon sh -c 'journalctl -u pwfq@wan0 | grep "wan0.conf:5: unknown key"' &&
		sed -i '$d' /etc/pwfq/wan0.conf && systemctl reload pwfq@wan0
}

under_ifupdown()
{
	echo 'iface wan2 inet manual' >>/etc/network/interfaces
	ip link add wan2 type dummy && ifup wan2 && shaped wan2 && ifdown wan2 && unshaped wan2
}

under_network_manager()
{
	systemctl enable --now NetworkManager &&
		soon nmcli connection add type dummy ifname wan3 con-name wan3 ip4 198.51.100.1/24 &&
		soon shaped wan3 && nmcli connection down wan3 && soon unshaped wan3 &&
		systemctl stop NetworkManager
}

# The provider is a second pppd, in a namespace of its own and with no hooks.
dial()
{
	local options='noauth local nodetach noccp lcp-echo-interval 0 lcp-max-configure 100'

	# shellcheck disable=SC2086 # a list of words
	pppd $options 203.0.113.1:203.0.113.2 pty \
		"unshare --net --mount sh -c 'mount -t tmpfs none /etc/ppp && : >/etc/ppp/options && exec pppd notty $options'" &
	soon shaped ppp0 && soon ping -c 1 203.0.113.2 && kill $! && soon unshaped ppp0
}

# The unit's own user, with its one capability, reads the ring.
predicts()
{
	printf '%s\n' '[link]' 'rate = 1mbit' '[class voice]' 'dscp = ef' 'arrivals = poisson rate=100' \
		'size = fixed 250' >voice.ini
	ip route replace 192.0.2.9 dev wan1
	pwfq send voice.ini --to 192.0.2.9 --duration 300 >/dev/null &
	soon exports '^pwfq_.*predicted.*"wan1".*"calls"' && kill $!
}

daemon_reloads()
{
	systemctl reload pwfqd && echo 'no such key = 1' >>/etc/pwfqd.conf && ! systemctl reload pwfqd &&
		systemctl is-active pwfqd && sed -i '$d' /etc/pwfqd.conf && systemctl reload pwfqd
}

purges()
{
	systemctl disable --now pwfq@wan0 pwfq@wan1 && unshaped wan0 && rmmod sch_pwfq && rm /etc/pwfq/* &&
		dpkg -P pwfq pwfq-dkms pwfq-tc pwfq-collect libpwfq-dev libpwfq1 libpwfq2 &&
		! find /etc /usr /var -name '*pwfq*' -not -path '/var/log/*' | grep .
}

last_boot()
{
	check "after a reboot, the network card is shaped both ways" soon shaped wan0
	check "pwfq doctor finds nothing wrong" holds '.findings | all(.status == "ok")' pwfq doctor --json
	check "pwfqd has the upload's class names" soon exports '"wan0".*"calls"'
	check "and the download's targets" soon exports '^pwfq_.*target.*"ifb4wan0".*"calls"'
	check "it predicts" predicts
	check "and keeps its history" test -s /var/lib/pwfqd/history.db
	check "its reload tells of a broken file" daemon_reloads
	check "the shaping survives systemd-networkd" survives_networkd
	check "a device that is deleted and made again is shaped again" comes_back
	check "a reload names a mistake, and keeps the shaping" refuses_a_broken_file
	check "ifupdown's hooks" under_ifupdown
	check "NetworkManager's hook" under_network_manager
	check "ppp's hooks" dial
	check "and again after a reconnect" dial
	check "the units are valid" systemd-analyze verify --man=no pwfqd.service pwfq@wan0.service
	check "pwfqd's is hardened" systemd-analyze security --threshold=25 pwfqd.service
	check "the packages purge, and leave nothing" purges
	echo "# the last boot is over"
	systemctl poweroff
}

if [ -e upgraded ]; then
	last_boot
else
	first_boot
fi
