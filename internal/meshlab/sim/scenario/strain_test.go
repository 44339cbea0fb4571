package scenario

import "testing"

const movers = `
nodes = 25
warmup_seconds = 40
seconds = 70
movement = { model = "waypoint", width_m = 850, height_m = 850, max_speed_mps = 16 }
radio = { rate_mbit = 2, sense_range_m = 550 }
[[traffic]]
flows = 4
packets_per_second = 6
`

func TestMovingNodesGiveUpIdleRoutesAndStillDeliver(t *testing.T) {
	t.Parallel()
	free, pinned := play(t, movers), play(t, `config.mode.policy = "proactive"`+movers)
	if free.Modes["RM"] < 50 || free.Control.SentBytes > pinned.Control.SentBytes*0.95 || free.Unicast.ReachablePercent < 93 {
		t.Errorf("modes %v, %g%% delivered for %g B/s; pinned, %g B/s",
			free.Modes, free.Unicast.ReachablePercent, free.Control.SentBytes, pinned.Control.SentBytes)
	}
}

func TestACrowdDoesNotChokeASlowChannel(t *testing.T) {
	t.Parallel()
	r := play(t, `
nodes = 60
warmup_seconds = 20
seconds = 30
movement = { model = "still", width_m = 350, height_m = 350 }
radio = { rate_mbit = 2, sense_range_m = 550 }
[[traffic]]
flows = 5
packets_per_second = 4
`)
	if r.Unicast.Percent < 90 || r.Air.BusyPercent > 60 {
		t.Errorf("%g%% delivered, with the channel %g%% busy", r.Unicast.Percent, r.Air.BusyPercent)
	}
}
