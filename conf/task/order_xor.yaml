name: order_xor
group_size: 5
