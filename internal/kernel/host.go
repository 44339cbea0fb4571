// Package kernel owns everything meshd puts into the Linux kernel or reads
// from it: interfaces, routes, neighbor entries, sysctls, the TUN device that
// catches traffic with no route, and the nftables traffic meter.
//
// Each part holds what is wanted and has one routine that compares that with
// the kernel and repairs the difference. Kernel events only say that it is
// time to look. Unless its comment says otherwise, a method is for one
// goroutine, the daemon's loop.
package kernel

import (
	"errors"
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

// Host is meshd's share of the kernel's routing and neighbor tables.
type Host struct {
	Routes    *Routes
	Neighbors *Neighbors

	writer  *writer
	watcher *watcher
}

// Options say how routes are marked and where they go.
type Options struct {
	Protocol uint8
	Table    uint32
	Metric   uint32 // of routes to other nodes and their networks; the rest use the next four
}

// Open changes nothing yet. What an earlier run left behind goes at the first
// Reconcile of Routes and of Neighbors, which should precede the first Set.
// Both mark their entries with the protocol number.
func Open(options Options) (*Host, error) {
	protocol := options.Protocol
	if protocol <= unix.RTPROT_STATIC {
		return nil, fmt.Errorf("route protocol %d belongs to the kernel or the operator: use 5 to 255", protocol)
	}
	w, err := openWriter()
	if err != nil {
		return nil, err
	}
	watcher, err := watchNetwork(options, w.portID)
	if err != nil {
		w.close()
		return nil, err
	}
	return &Host{
		Routes:    &Routes{writer: w, Options: options, wanted: map[routeKey]Route{}},
		Neighbors: &Neighbors{writer: w, protocol: protocol, wanted: map[neighborKey]pin{}},
		writer:    w,
		watcher:   watcher,
	}, nil
}

// Dirty delivers when it is time to reconcile: a link, an address, a default
// route, forwarding or rp_filter changed, someone else touched one of our
// routes or neighbor entries, or events were lost.
func (h *Host) Dirty() <-chan struct{} { return h.watcher.signal }

// Close removes all our routes and neighbor entries.
func (h *Host) Close() error {
	h.watcher.close()
	defer h.writer.close()
	return errors.Join(h.Routes.Close(), h.Neighbors.Close())
}

// CheckCapabilities says whether this process may change routes. Its error
// matches os.ErrPermission. CAP_NET_RAW is left to OpenCatcher, since meshd
// can route without it.
func CheckCapabilities() error {
	header := unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}
	var sets [2]unix.CapUserData
	if err := unix.Capget(&header, &sets[0]); err != nil {
		return fmt.Errorf("read this process's capabilities: %w", err)
	}
	if sets[0].Effective&(1<<unix.CAP_NET_ADMIN) == 0 {
		return permissionError("meshd needs CAP_NET_ADMIN to change routes: run it as root, or grant it CAP_NET_ADMIN and CAP_NET_RAW")
	}
	return nil
}

type permissionError string

func (e permissionError) Error() string { return string(e) }
func (permissionError) Unwrap() error   { return os.ErrPermission }

// tally sums up a pass over many entries. It keeps only the first error, so
// that a thousand routes on a dead link make one line.
type tally struct {
	done, failed int
	first        error
}

func (t *tally) count(err error) {
	if err == nil {
		t.done++
	}
	t.note(err)
}

func (t *tally) note(err error) {
	if err == nil {
		return
	}
	t.failed++
	if t.first == nil {
		t.first = err
	}
}

func (t *tally) result() (int, error) {
	if t.failed > 1 {
		return t.done, fmt.Errorf("%w (and %d more)", t.first, t.failed-1)
	}
	return t.done, t.first
}
