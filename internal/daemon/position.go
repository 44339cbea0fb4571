package daemon

import (
	"context"

	"meshd/internal/ops/report"
	"meshd/internal/proto"
	"meshd/internal/sensor/position"
)

var positionTopic = topic{summary: "position unknown, so lost links stand in for speed"}

// followGPSD runs until the context ends.
func (d *daemon) followGPSD(ctx context.Context) {
	if gpsd := d.config.Position.GPSD; gpsd.IsValid() {
		d.readers.Go(func() {
			position.Follow(ctx, gpsd, func(fix position.Fix) {
				select {
				case d.fixes <- fix:
				case <-ctx.Done():
				}
			})
		})
	}
}

func (d *daemon) takeFix(fix position.Fix) {
	d.engine.Handle(d.now(), proto.PositionRead{Fix: fix.Point})
	// One outage gets one line, though its cause may change with each try.
	if _, known := d.problems[positionTopic]; known && fix.Err != nil {
		d.problems[positionTopic] = fix.Err.Error()
	}
	d.problem(positionTopic, fix.Err)
}

func (d *daemon) describePosition() *report.Position {
	point, speed := d.engine.Movement()
	if !point.Known() {
		return nil
	}
	latitude, longitude := point.Degrees()
	return &report.Position{Latitude: latitude, Longitude: longitude, Speed: rounded(speed)}
}
