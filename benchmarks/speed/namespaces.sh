#!/usr/bin/env bash
# One run across two network namespaces, as if on two machines. As root: namespaces.sh OVERRIDE ...
set -euo pipefail
trap 'ip netns delete spikerl0; ip netns delete spikerl1' EXIT
ip netns add spikerl0
ip netns add spikerl1
ip link add wire netns spikerl0 type veth peer name wire netns spikerl1
for node in 0 1; do
    ip -n spikerl$node address add 192.0.2.$((node + 1))/24 dev wire
    ip -n spikerl$node link set wire up
    ip -n spikerl$node link set lo up
done
for node in 1 0; do
    GLOO_SOCKET_IFNAME=wire ip netns exec spikerl$node torchrun --nnodes=2 --node-rank=$node \
        --master-addr=192.0.2.1 --master-port=29500 -m spikerl.train threads=1 "$@" &
done
wait -n
wait -n
