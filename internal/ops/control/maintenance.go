package control

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"net"
	"os"
	"time"
)

const (
	askRestart = "restart\n"
	askDrain   = "drain\n"
	askUndrain = "undrain\n"

	// A restart tries the new program and then starts it, on a router's flash at worst.
	restartTimeout = time.Minute
)

// Restarted is the answer to a restart. The old daemon gives it if it refuses, and otherwise the new one does.
type Restarted struct {
	Refusal string `json:"refusal"`
	Failure string `json:"failure"` // why the new daemon could not start after all
	Cold    string `json:"cold"`    // why it has started with nothing of the old one's
	Version string `json:"version"`
}

// Answer ends the exchange with the client, which may have gone.
func (r Restarted) Answer(client io.WriteCloser) {
	_ = json.NewEncoder(client).Encode(r)
	_ = client.Close()
}

func answerRestart(ctx context.Context, conn net.Conn, daemon Daemon) {
	client, err := conn.(*net.UnixConn).File() //nolint:forcetypeassert // the listener is a Unix socket
	if err == nil {
		defer client.Close()
		err = daemon.Restart(ctx, client)
	}
	Restarted{Refusal: err.Error()}.Answer(conn)
}

// Restart has the daemon on the socket replace itself, and waits until the new one routes.
func Restart(path string) (Restarted, error) {
	r, err := exchange[Restarted](path, askRestart)
	switch {
	case errors.Is(err, io.EOF):
		err = errors.Join(err, errors.New("it is a release that cannot restart, or its successor has died; see its log"))
	case r.Refusal != "":
		err = errors.New("restart refused, so the old daemon goes on: " + r.Refusal)
	case r.Failure != "":
		err = errors.New("the new daemon could not start: " + r.Failure)
	}
	return r, err
}

// Drain has the daemon on the socket ask traffic to keep off its node, or to come back.
func Drain(path string, draining bool) error {
	request := askUndrain
	if draining {
		request = askDrain
	}
	o, err := exchange[outcome](path, request)
	if o.Refusal != "" {
		return errors.New(o.Refusal)
	}
	return err
}

// RemoveStale removes a socket on which nothing listens any more.
func RemoveStale(path string) {
	conn, err := net.DialTimeout("unix", path, timeout)
	if err == nil {
		_ = conn.Close()
	} else if info, err := os.Lstat(path); err == nil && info.Mode().Type() == fs.ModeSocket {
		_ = os.Remove(path) // one that stays does no harm
	}
}
