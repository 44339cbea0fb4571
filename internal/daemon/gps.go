package daemon

import (
	"context"

	"meshd/internal/proto"
	"meshd/internal/sensor/position"
)

var positionTopic = topic{summary: "position unknown, so lost links stand in for speed"}

// gps tells the engine where the node is.
type gps struct {
	*env
	fixes chan position.Fix
}

func newGPS(e *env) *gps { return &gps{env: e, fixes: make(chan position.Fix)} }

// follow reads gpsd, if one is configured, until the context ends.
func (g *gps) follow(ctx context.Context) {
	if gpsd := g.config.Position.GPSD; gpsd.IsValid() {
		g.readers.Go(func() {
			position.Follow(ctx, gpsd, func(fix position.Fix) { post(g.env, g.fixes, fix) })
		})
	}
}

func (g *gps) take(fix position.Fix) {
	g.emit(proto.PositionRead{Fix: fix.Point})
	g.health.setQuietly(positionTopic, fix.Err)
}

// useFixed gives the configured position, if there is no gpsd.
func (g *gps) useFixed() {
	if !g.config.Position.GPSD.IsValid() {
		g.emit(proto.PositionRead{}) // a corrected position is no movement
		g.emit(proto.PositionRead{Fix: g.config.Position.Fixed})
	}
}
