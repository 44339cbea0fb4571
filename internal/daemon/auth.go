package daemon

import (
	"errors"
	"slices"
	"time"

	"go.uber.org/zap"

	"meshd/internal/ops/report"
	"meshd/internal/transport/auth"
)

// A stranger may stay in range for years, and is not worth more than a line in this time.
const strangersEvery = time.Hour

var exposedTopic = topic{summary: "other users can read a key file"}

// authenticator holds the keys, for control packets and group frames alike, and tells the operator who lacks them.
type authenticator struct {
	*env
	guard       *auth.Guard
	strangersAt time.Duration // when they may next be logged
}

func newAuthenticator(e *env) *authenticator {
	return &authenticator{env: e, guard: auth.NewGuard(e.config.Control.Port)}
}

func (a *authenticator) setKeys(keys []auth.Key) {
	a.guard.SetKeys(keys, a.config.Auth.Required)
	var exposed error
	for _, key := range keys {
		if key.Exposed {
			exposed = errors.New("run chmod 600 " + key.Path + ", and reload")
		}
	}
	a.health.set(exposedTopic, exposed)
}

func (a *authenticator) logStrangers(now time.Duration) {
	if now < a.strangersAt {
		return
	}
	// A friend at the edge of range stays unproven for long, and must not use up the line.
	strangers := slices.DeleteFunc(a.guard.Strangers(now), func(s auth.Stranger) bool { return s.Failure == auth.Unproven })
	if len(strangers) > 0 {
		a.strangersAt = now + strangersEvery
		a.log.Warn("refusing packets that fail authentication; meshd status lists their senders",
			zap.Stringer("from", strangers[0].Link.Address), zap.Stringer("reason", strangers[0].Failure))
	}
}

func (a *authenticator) describe(now time.Duration) report.Auth {
	keys := len(a.config.Auth.KeyFiles)
	described := report.Auth{Keys: keys, Required: keys > 0 && a.config.Auth.Required, Strangers: []report.Stranger{}}
	for _, s := range a.guard.Strangers(now) {
		described.Strangers = append(described.Strangers, report.Stranger{
			Address: s.Link.Address, Interface: a.roster.names[s.Link.Interface], Reason: s.Failure.String(),
		})
	}
	return described
}
