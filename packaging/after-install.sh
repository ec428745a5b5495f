#!/bin/sh
# Never enables or starts the daemon. An upgrade restarts one that is running.
set -e
if command -v systemd-sysusers > /dev/null; then
	systemd-sysusers slbsync.conf
fi
if [ -d /run/systemd/system ]; then
	systemctl daemon-reload || true
	systemctl try-restart slbsync.service || true
fi
