package picture

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"time"

	"meshd/internal/meshlab/sim/scenario"
)

// The limits of a recording.
const (
	maxNodes  = 500
	maxFrames = 600
	maxBytes  = 50_000_000
	// Each frame means a look at every route, so a large network gets fewer.
	maxLooks = 40_000_000
)

var steps = []time.Duration{
	250 * time.Millisecond, 500 * time.Millisecond, time.Second, 2 * time.Second, 5 * time.Second,
	10 * time.Second, 30 * time.Second, time.Minute,
}

// Write runs the scenario, and replaces the file with a page that plays it back. On any
// error the file stays as it was. progress may be nil. The result is that of Play.
func Write(ctx context.Context, file string, s *scenario.Scenario, seed uint64, progress func(time.Duration)) (scenario.Result, error) {
	step, err := chooseStep(s.Nodes, s.Duration)
	if err != nil {
		return scenario.Result{}, err
	}
	out, err := checkOutput(file)
	if err != nil {
		return scenario.Result{}, err
	}
	sh := newShow(s, seed)
	sh.about.Opening = max(s.Warmup, step).Seconds() // at 0 every node is still off
	text, err := sh.record(ctx, s.Duration, step, maxBytes, progress)
	if err != nil {
		return scenario.Result{}, err
	}
	return sh.ours.Finish(), out.replace(text)
}

// chooseStep returns the time between frames, or refuses what is known not to fit.
func chooseStep(nodes int, duration time.Duration) (time.Duration, error) {
	if nodes > maxNodes {
		return 0, fmt.Errorf("a page records at most %d nodes, and the scenario has %d", maxNodes, nodes)
	}
	frames := time.Duration(min(maxFrames, maxLooks/max(nodes*nodes, 1)))
	for _, step := range steps {
		if duration <= frames*step {
			return step, nil
		}
	}
	return 0, fmt.Errorf("a page records at most %v of %d nodes, and the scenario lasts %v",
		frames*steps[len(steps)-1], nodes, duration)
}

// record returns the whole page.
func (sh *show) record(ctx context.Context, duration, step time.Duration, limit int, progress func(time.Duration)) ([]byte, error) {
	sh.about.Step, sh.about.Speeds = step.Seconds(), []float64{0.25, 0.5, 1, 2, 5, 10, 30, 100}
	before, after := page(false)
	text := bytes.NewBufferString(before + `{"about":`)
	encoder := json.NewEncoder(text)
	if err := encoder.Encode(sh.about); err != nil {
		return nil, err
	}
	text.WriteString(`,"frames":[`)
	end := "]}" + after
	for old := new(scene); ; text.WriteByte(',') {
		now := sh.take()
		if err := encoder.Encode(now.since(old)); err != nil {
			return nil, err
		}
		if text.Len()+len(end) > limit {
			return nil, fmt.Errorf("the page passed its limit of %g MB at %v of %v: shorten the scenario, or use fewer nodes",
				float64(limit)/1e6, now.time, duration)
		}
		if progress != nil {
			progress(now.time)
		}
		if now.time >= duration {
			return append(text.Bytes(), end...), nil
		}
		if err := sh.runTo(ctx, min(now.time+step, duration)); err != nil {
			return nil, err
		}
		old = now
	}
}
