package metrics

import (
	"context"
	"net/http"
	"net/netip"
	"strings"
	"sync"
	"time"

	"meshd/internal/proto/pace"
)

// tracePage serves traces. The daemon shares one among those who ask for the same node, so only a reader that goes
// through many addresses could multiply traffic, and the budget stops that.
type tracePage struct {
	Inquiries
	start time.Time

	lock   sync.Mutex
	budget pace.Bucket
}

func newTracePage(q Inquiries) *tracePage {
	return &tracePage{Inquiries: q, start: time.Now(), budget: pace.Bucket{Every: time.Second, Burst: 10}}
}

func (p *tracePage) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	node := request.URL.Query().Get("node")
	if node == "" {
		http.Error(w, "name a node or give its address, as in /trace.json?node=mill", http.StatusBadRequest)
		return
	}
	if !p.admit() {
		w.Header().Set("Retry-After", "1")
		http.Error(w, "too many traces; try again in a moment", http.StatusTooManyRequests)
		return
	}
	ctx, cancel := awaitMesh(w, request)
	defer cancel()
	target, status, err := p.resolve(ctx, node)
	if err != nil {
		http.Error(w, err.Error(), status)
		return
	}
	trace, err := p.Trace(ctx, target)
	if err != nil {
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
		return
	}
	writeJSON(w, trace)
}

func (p *tracePage) admit() bool {
	p.lock.Lock()
	defer p.lock.Unlock()
	return p.budget.Take(time.Since(p.start))
}

// resolve gives an HTTP status with its error.
func (p *tracePage) resolve(ctx context.Context, node string) (netip.Addr, int, error) {
	if addr, err := netip.ParseAddr(node); err == nil {
		return addr.Unmap().WithZone(""), 0, nil
	}
	mesh, err := p.Mesh(ctx)
	if err != nil {
		return netip.Addr{}, http.StatusServiceUnavailable, err
	}
	addr, err := mesh.Named(strings.ToLower(node))
	return addr, http.StatusNotFound, err
}
