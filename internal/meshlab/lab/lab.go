// Package lab runs real meshd processes in network namespaces and measures the
// traffic between them. It drives the kernel through netlink and runs no
// program but meshd, go to build it, and any other daemon that it is given.
//
// A Lab owns Nodes. What joins them is separate: an Air here, or any other
// Driver. Labs share nothing, so any number can run at once. Programs call Enter
// first, so that nothing outlives them.
//
// A method returns an error only where the mesh under test can be at fault.
// When the lab itself cannot do as it is told, it calls the function given to New.
package lab

import (
	"fmt"
	"net/netip"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// MeshPrefix holds the address of every node.
var MeshPrefix = netip.MustParsePrefix("10.77.0.0/16")

// Lab is a set of nodes.
type Lab struct {
	Nodes []*Node
	// Meshd is the program that nodes run; by default, the one that Enter found.
	Meshd string
	// RealSensors leaves energy.sysfs and signal.file out of the nodes' configs.
	RealSensors bool

	fail  func(error)
	dir   string
	hosts []*Node
	flows atomic.Uint32

	mu       sync.Mutex
	cleanups []func()
}

// New makes a lab of nodes that have no interface yet. fail must not return.
func New(nodes int, fail func(error)) *Lab {
	l := &Lab{Meshd: MeshdPath, fail: fail}
	dir, err := os.MkdirTemp("", "lab")
	l.check("make the lab's directory", err)
	l.dir = dir
	l.onClose(func() { _ = os.RemoveAll(dir) })
	for i := range nodes {
		l.Nodes = append(l.Nodes, l.newNode(i))
	}
	return l
}

type abort struct{ error }

// Abort ends the nearest Attempt on this goroutine. Outside a test, it is the function to give to New.
func Abort(err error) { panic(abort{err}) }

// Attempt returns f's error, or the one with which it was aborted.
func Attempt(f func() error) (err error) {
	defer func() {
		switch reason := recover().(type) {
		case nil:
		case abort:
			err = reason.error
		default:
			panic(reason)
		}
	}()
	return f()
}

// Close ends the lab's flows and daemons, and releases its namespaces.
func (l *Lab) Close() {
	l.mu.Lock()
	cleanups := l.cleanups
	l.cleanups = nil
	l.mu.Unlock()
	for _, cleanup := range slices.Backward(cleanups) {
		cleanup()
	}
}

// Start starts meshd on every node, with the same settings.
func (l *Lab) Start(settings ...string) {
	for _, n := range l.Nodes {
		n.Start(settings...)
	}
}

func (l *Lab) onClose(cleanup func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.cleanups = append(l.cleanups, cleanup)
}

func (l *Lab) check(action string, err error) {
	if err != nil {
		l.fail(fmt.Errorf("lab: %s: %w", action, err))
	}
}

// Wait polls condition until it returns nil. Past the limit it gives up with the last error.
func Wait(limit time.Duration, condition func() error) error {
	deadline := time.Now().Add(limit)
	for pause := time.Millisecond; ; pause = min(2*pause, 50*time.Millisecond) {
		err := condition()
		if err == nil {
			return nil
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("after %v: %w", limit, err)
		}
		time.Sleep(pause)
	}
}
