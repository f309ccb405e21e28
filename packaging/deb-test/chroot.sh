#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# Runs in the new system before it boots: a first install and a purge. It leaves the first release
# installed, and booted.sh set to run at each boot.
#
# Usage: chroot.sh KERNEL_RELEASE
# shellcheck disable=SC2317 # check() calls the functions
cd /srv/test || exit
# shellcheck source=scripts/tap.sh
. ./tap.sh

leaves_nothing()
{
	! find /etc /usr /var -name '*pwfq*' -not -path '/var/log/*' | grep .
}

# built_for RELEASE
built_for()
{
	dkms status | grep "^pwfq.*$1.*installed"
}

# DKMS's exit status 77 means that a module is not meant for that kernel.
passes_over()
{
	mkdir -p "/lib/modules/$1/build/include"
	dkms build "pwfq/$(dpkg-query -W -f "\${Version}" pwfq-dkms)" -k "$1"
	set -- "$1" $?
	rm -r "/lib/modules/$1"
	[ "$2" = 77 ]
}

# links PROGRAM
links()
{
	# shellcheck disable=SC2046 # a list of flags
	cc -Wall -Werror client.c $(pkg-config --cflags --libs pwfq) -o "$1" && "./$1" | grep -x '1.000 ms'
}

prepare_boot()
{
	cat >/etc/systemd/system/booted-test.service <<-END
	[Unit]
	After=multi-user.target
	[Service]
	ExecStart=/srv/test/booted.sh
	StandardOutput=file:/dev/ttyS1
	[Install]
	WantedBy=multi-user.target
	END
	printf '%s\n' '[Match]' Driver=virtio_net '[Link]' Name=wan0 >/etc/systemd/network/10-wan.link
	printf '%s\n' '[Match]' 'Name=wan0 wan1' '[Network]' Address=192.0.2.1/24 >/etc/systemd/network/10-wan.network
	printf '%s\n' '[NetDev]' Name=wan1 Kind=dummy >/etc/systemd/network/10-wan.netdev
	printf '%s\n' '[keyfile]' 'unmanaged-devices=*,except:interface-name:wan3' >/etc/NetworkManager/conf.d/test.conf
	rm /usr/sbin/policy-rc.d
	systemctl enable booted-test systemd-networkd &&
		systemctl disable NetworkManager &&
		systemctl mask serial-getty@ttyS0 getty@tty1 e2scrub_reap \
			{NetworkManager,systemd-networkd}-wait-online
}

check "the system starts without pwfq" leaves_nothing
check "the packages install" dpkg -i new/*.deb
check "DKMS has built the module" built_for "$1"
check "it passes over Linux 5.10" passes_over 5.10.0-30-amd64
check "and 6.0" passes_over 6.0.0-6-amd64
check "a program links through pkg-config" links new-client
check "the packages purge" dpkg -P pwfq pwfq-dkms pwfq-tc pwfq-collect libpwfq-dev libpwfq2
check "and leave nothing" leaves_nothing
check "the first release installs" dpkg -i first/*.deb
check "a program links to it" links first-client
check "the system is ready to boot" prepare_boot

finish
