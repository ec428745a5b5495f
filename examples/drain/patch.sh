#!/bin/sh
# Patches every backend, one at a time, and stops at the first that does not come back healthy. It needs jq.
# Usage: patch.sh COMMAND FLAGS...
# COMMAND gets a server's ID, and returns when that is up again. FLAGS are slbsync's, such as -f PATH.
set -eu
patch=$1
shift

status=$(slbsync status -o json "$@")
for server in $(printf '%s' "$status" | jq -r '[.loadBalancers[].listeners[].backends[].id] | unique[]'); do
	slbsync drain "$server" --reason patching "$@"
	$patch "$server"
	slbsync undrain "$server" "$@"
done
