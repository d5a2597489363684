#!/bin/sh
# Runs a command in a network namespace that has only loopback, so that no server can call out.
# Where there are no such namespaces, it says so and runs the command anyway.
[ "$(id -u)" = 0 ] || as_root=--map-root-user
if unshare --net $as_root ip link set lo up 2>/dev/null; then
  exec unshare --net $as_root sh -c 'ip link set lo up && exec "$@"' sh "$@"
fi
echo "No network namespace is available, so the servers are not cut off from the network." >&2
exec "$@"
