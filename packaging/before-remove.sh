#!/bin/sh
# Stops the daemon on removal, which dpkg calls "remove" and rpm "0", but not on an upgrade.
# The load balancers stay as they are.
set -e
case $1 in
remove | 0)
	if [ -d /run/systemd/system ]; then
		systemctl disable --now slbsync.service || true
	fi
	;;
esac
