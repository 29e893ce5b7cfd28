_target_: spikerl.GapJunction
