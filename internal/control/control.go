// Package control owns the Unix socket over which operator commands reach the
// daemon. A client sends one line, and gets one JSON document.
package control

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"sync"
	"syscall"
	"time"

	"meshd/internal/report"
)

const (
	askReport  = "report\n"
	maxRequest = 64
	maxAnswer  = 64 << 20
	maxClients = 8
	timeout    = 5 * time.Second
)

// Server answers on the socket.
type Server struct {
	listener net.Listener
}

// Listen takes the socket, which only its owner may use. It replaces one that a killed daemon left.
func Listen(path string) (*Server, error) {
	if conn, err := net.DialTimeout("unix", path, timeout); err == nil {
		_ = conn.Close()
		return nil, fmt.Errorf("another meshd is already running on %s", path)
	}
	if info, err := os.Lstat(path); err == nil && info.Mode().Type() != fs.ModeSocket {
		return nil, fmt.Errorf("socket: %s exists and is not a socket", path)
	}
	_ = os.Remove(path) // if it matters, Listen says so
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return nil, fmt.Errorf("socket: %w", err)
	}
	// Linux gives the file the socket's own mode, so there is no moment at which others can connect.
	private := net.ListenConfig{Control: func(_, _ string, raw syscall.RawConn) (err error) {
		return errors.Join(raw.Control(func(fd uintptr) { err = syscall.Fchmod(int(fd), 0o600) }), err)
	}}
	listener, err := private.Listen(context.Background(), "unix", path)
	if err != nil {
		return nil, fmt.Errorf("socket: %w", err)
	}
	return &Server{listener}, nil
}

// Serve answers clients until Close.
func (s *Server) Serve(source func(context.Context) (report.Report, error)) {
	ctx, cancel := context.WithCancel(context.Background())
	var clients sync.WaitGroup
	defer clients.Wait()
	defer cancel()
	seats := make(chan struct{}, maxClients)
	for {
		conn, err := s.listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil { // out of descriptors
			time.Sleep(time.Second)
			continue
		}
		select {
		case seats <- struct{}{}:
			clients.Go(func() {
				answer(ctx, conn, source)
				<-seats
			})
		default:
			_ = conn.Close()
		}
	}
}

func answer(ctx context.Context, conn net.Conn, source func(context.Context) (report.Report, error)) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	context.AfterFunc(ctx, func() { _ = conn.Close() })
	if line, _ := bufio.NewReader(io.LimitReader(conn, maxRequest)).ReadString('\n'); line != askReport {
		return
	}
	if r, err := source(ctx); err == nil {
		_ = json.NewEncoder(conn).Encode(r) // the client has gone
	}
}

// Close removes the socket and ends Serve.
func (s *Server) Close() error { return s.listener.Close() }

// Ask fetches the report of the daemon on the socket.
func Ask(path string) (r report.Report, err error) {
	conn, err := net.DialTimeout("unix", path, timeout)
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ECONNREFUSED):
		return r, fmt.Errorf("no meshd is running on %s; start it, or name its socket with --socket or --config", path)
	case errors.Is(err, fs.ErrPermission):
		return r, fmt.Errorf("no permission to use %s; run this as root", path)
	case err != nil:
		return r, err
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(2 * timeout)) // fails only once closed
	if _, err = io.WriteString(conn, askReport); err == nil {
		err = json.NewDecoder(io.LimitReader(conn, maxAnswer)).Decode(&r)
	}
	if err != nil {
		return r, fmt.Errorf("meshd on %s gave no answer: %w", path, err)
	}
	return r, nil
}
