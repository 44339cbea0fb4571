package control

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"meshd/internal/ops/events"
)

const (
	askEvents = "events\n"
	askFollow = "follow\n"

	// Readers of events may take as long as they like, so they get only some of the seats.
	maxReaders = maxClients / 2
)

// answerEvents sends an outcome, then a line for each event, and null if it comes to an end.
func answerEvents(serving context.Context, conn net.Conn, history *events.History, follow bool, readers chan struct{}) {
	ctx, cancel := context.WithCancel(serving)
	defer cancel()
	context.AfterFunc(ctx, func() { _ = conn.Close() })
	out := json.NewEncoder(conn) // it fails only if the client has gone
	select {
	case readers <- struct{}{}:
		defer func() { <-readers }()
	default:
		_ = out.Encode(outcome{fmt.Sprintf("%d others are reading events, which is the limit", maxReaders)})
		return
	}
	go func() { // a follower that leaves must free its seat even while nothing happens
		_, _ = conn.Read(make([]byte, 1))
		cancel()
	}()
	_ = out.Encode(outcome{})
	if history.Read(ctx, follow, func(e events.Event) error { return out.Encode(e) }) == nil {
		_ = out.Encode(nil)
	}
}

// Events gives the reader the history of the daemon on the socket and, if it is to follow, each event from then on.
func Events(path string, follow bool, reader func(events.Event) error) error {
	request := askEvents
	if follow {
		request = askFollow
	}
	conn, err := connect(path)
	if err != nil {
		return err
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(2 * timeout)) // fails only once closed
	in, answer := json.NewDecoder(conn), outcome{}
	if _, err = io.WriteString(conn, request); err == nil {
		err = in.Decode(&answer)
	}
	switch {
	case err != nil:
		return fmt.Errorf("meshd on %s gave no answer, and may be a release that keeps no events: %w", path, err)
	case answer.Refusal != "":
		return errors.New(answer.Refusal)
	}
	_ = conn.SetDeadline(time.Time{})
	for {
		var event *events.Event
		if err := in.Decode(&event); err != nil {
			return fmt.Errorf("meshd on %s has stopped or restarted: %w", path, err)
		}
		if event == nil {
			return nil
		}
		if err := reader(*event); err != nil {
			return err
		}
	}
}
