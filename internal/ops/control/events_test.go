package control

import (
	"errors"
	"testing"
	"time"

	"meshd/internal/ops/events"
)

func TestStuckFollowersHoldUpNobody(t *testing.T) {
	history, path := events.New(func() time.Duration { return 0 }), socketPath(t)
	server, err := Listen(path)
	must(t, err)
	served := make(chan struct{})
	go func() { server.Serve(Daemon{Report: sound, Events: history}); close(served) }()
	history.Add(events.ModeChange{New: "RM"})

	stuck, leave, ended := make(chan struct{}), make(chan struct{}), make(chan error)
	for range maxReaders {
		go func() {
			ended <- Events(path, true, func(events.Event) error { stuck <- struct{}{}; <-leave; return errors.New("enough") })
		}()
		<-stuck
	}
	answers(t, path)
	var last events.Event
	keep := func(e events.Event) error { last = e; return nil }
	wantError(t, Events(path, false, keep), "4 others are reading events")

	// One leaves while nothing happens, and its seat comes free.
	leave <- struct{}{}
	wantError(t, <-ended, "enough")
	for deadline := time.Now().Add(patience); Events(path, false, keep) != nil && time.Now().Before(deadline); {
		time.Sleep(time.Millisecond)
	}
	if last.New != "RM" {
		t.Errorf("got %+v", last)
	}

	// The others' sockets fill up, which stops neither the history nor the server's end.
	for range 20000 {
		history.Add(events.ModeChange{})
	}
	must(t, server.Close())
	<-served
	close(leave)
	for range maxReaders - 1 {
		wantError(t, <-ended, "enough")
	}
}
