// Package labtest ties a lab to a test.
//
// The go command's test cache does not know that meshd is built at run time, so
// run tests that use Main with -count=1.
package labtest

import (
	"fmt"
	"os"
	"testing"
	"time"

	"meshd/internal/meshlab/lab"
)

// Patience is a deadline that a working mesh meets even on a crowded machine.
const Patience = time.Minute

// Main is the whole TestMain of tests that start meshd. Others need only sandbox.Main.
func Main(m *testing.M) {
	if err := lab.Enter(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	os.Exit(m.Run())
}

// New makes a lab that ends with the test, and shows each node's routes and log
// if the test failed. A subtest needs a lab of its own.
func New(t testing.TB, nodes int) *lab.Lab {
	l := lab.New(nodes, func(err error) { t.Fatal(err) })
	t.Cleanup(func() {
		defer l.Close()
		if !t.Failed() {
			return
		}
		for _, n := range l.Nodes {
			t.Logf("%v (%v) has routes %v\n%s", n, n.Addr(), n.Routes(), n.Log())
		}
	})
	return l
}

// Eventually fails the test unless condition returns nil within Patience.
func Eventually(t testing.TB, condition func() error) {
	t.Helper()
	if err := lab.Wait(Patience, condition); err != nil {
		t.Fatal(err)
	}
}

// Delivering fails the test unless a fresh packet of the flow arrives within
// Patience, and returns how long that took.
func Delivering(t testing.TB, flow *lab.Flow) time.Duration {
	t.Helper()
	took, err := flow.WaitDelivering(Patience)
	if err != nil {
		t.Fatal(err)
	}
	return took
}
