package daemon

import (
	"net/netip"
	"time"

	"meshd/internal/ops/hostsfile"
	"meshd/internal/proto/pace"
)

const (
	hostsGap   = time.Second
	hostsRetry = 30 * time.Second
)

var hostsTopic = topic{summary: "cannot write nodes.hosts_file"}

type hostsOutcome struct{ err error }

// hostsVersion is all that the file's place and contents follow from.
type hostsVersion struct {
	path, name string
	self       netip.Addr
	changes    uint64
}

// hosts keeps the hosts file in step with the names that the engine knows.
type hosts struct {
	*env
	worker[hostsOutcome]
	inquiries *inquiries
	written   hostsVersion
	failed    bool
	notBefore time.Duration
}

func newHosts(e *env, inquiries *inquiries) *hosts {
	return &hosts{env: e, inquiries: inquiries, worker: worker[hostsOutcome]{results: make(chan hostsOutcome, 1)}}
}

// poll returns when to call it again. The last run's file stays until the first roll call has ended.
func (h *hosts) poll() time.Duration {
	engine, was := h.inquiries.engine, h.written.path
	changes, ready := engine.NameChanges()
	is := hostsVersion{h.config.Nodes.HostsFile, h.inquiries.name, engine.ID(), changes}
	switch {
	case is.path == "" && was == "", is == h.written && !h.failed, h.busy, !ready, engine.Asking():
		return pace.Never
	case is.path == was && h.now() < h.notBefore:
		return h.notBefore
	}
	names := engine.Names(h.now())
	h.written = is
	h.begin(h.now(), func() hostsOutcome {
		if was != is.path && was != "" {
			hostsfile.Remove(was)
		}
		if is.path == "" {
			return hostsOutcome{}
		}
		return hostsOutcome{hostsfile.Write(is.path, names)}
	})
	return pace.Never
}

func (h *hosts) take(outcome hostsOutcome) {
	h.busy, h.failed, h.notBefore = false, outcome.err != nil, h.now()+hostsGap
	if h.failed {
		h.notBefore = h.now() + hostsRetry
	}
	h.health.setQuietly(hostsTopic, outcome.err)
}
