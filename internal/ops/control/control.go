// Package control owns the Unix socket over which operator commands reach the
// daemon. A client sends one line, and gets one JSON document, or a line of JSON for each event.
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

	"meshd/internal/ops/events"
	"meshd/internal/ops/report"
)

const (
	askReport  = "report\n"
	askReload  = "reload\n"
	maxRequest = 64
	maxAnswer  = 64 << 20
	maxClients = 8
	timeout    = 5 * time.Second
)

// ErrNoDaemon says that nothing listens on the socket.
var ErrNoDaemon = errors.New("no meshd is running")

// Daemon is what clients can ask for.
type Daemon struct {
	Report func(context.Context) (report.Report, error)
	Reload func(context.Context) error
	// Restart returns only with an error. Otherwise the next daemon answers the client.
	Restart   func(ctx context.Context, client *os.File) error
	Drain     func(ctx context.Context, draining bool) error
	Events    *events.History
	Inquiries Inquiries
}

type outcome struct {
	Refusal string `json:"refusal"`
}

// Server answers on the socket.
type Server struct {
	listener net.Listener
}

// Listen takes the socket, which only its owner may use. It replaces one that a killed daemon left.
func Listen(path string) (*Server, error) {
	conn, err := net.DialTimeout("unix", path, timeout)
	if err == nil {
		_ = conn.Close()
	}
	if err == nil || errors.Is(err, syscall.EAGAIN) { // a frozen one's backlog fills up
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
func (s *Server) Serve(daemon Daemon) {
	ctx, cancel := context.WithCancel(context.Background())
	var clients sync.WaitGroup
	defer clients.Wait()
	defer cancel()
	seats, readers, inquirers := make(chan struct{}, maxClients), make(chan struct{}, maxReaders), make(chan struct{}, maxInquirers)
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
				inquiry := answer(ctx, conn, daemon, readers)
				<-seats
				if inquiry == "" {
					return
				}
				select {
				case inquirers <- struct{}{}:
					daemon.Inquiries.answer(ctx, conn, inquiry)
					<-inquirers
				default:
					_ = conn.Close()
				}
			})
		default:
			_ = conn.Close()
		}
	}
}

// answer leaves the connection open if the request is an inquiry, and returns that.
func answer(serving context.Context, conn net.Conn, daemon Daemon, readers chan struct{}) (inquiry string) {
	ctx, cancel := context.WithTimeout(serving, timeout)
	defer cancel()
	keepOpen := context.AfterFunc(ctx, func() { _ = conn.Close() })
	// Encoding fails only if the client has gone.
	switch line, _ := bufio.NewReader(io.LimitReader(conn, maxRequest)).ReadString('\n'); line {
	case askReport:
		if r, err := daemon.Report(ctx); err == nil {
			_ = json.NewEncoder(conn).Encode(r)
		}
	case askReload:
		_ = json.NewEncoder(conn).Encode(outcomeOf(daemon.Reload(ctx)))
	case askDrain, askUndrain:
		_ = json.NewEncoder(conn).Encode(outcomeOf(daemon.Drain(ctx, line == askDrain)))
	case askEvents, askFollow:
		if keepOpen() {
			answerEvents(serving, conn, daemon.Events, line == askFollow, readers)
		}
	case askRestart:
		if keepOpen() {
			answerRestart(serving, conn, daemon)
		}
	default:
		if isInquiry(line) && keepOpen() {
			return line
		}
	}
	return ""
}

func outcomeOf(err error) (o outcome) {
	if err != nil {
		o.Refusal = err.Error()
	}
	return o
}

// Close removes the socket and ends Serve.
func (s *Server) Close() error { return s.listener.Close() }

// Ask fetches the report of the daemon on the socket.
func Ask(path string) (report.Report, error) { return exchange[report.Report](path, askReport) }

// Reload has the daemon on the socket read its settings again, and returns its reason if it refuses them.
func Reload(path string) error {
	o, err := exchange[outcome](path, askReload)
	if o.Refusal != "" {
		return errors.New("reload refused, so the old settings still apply: " + o.Refusal)
	}
	return err
}

func connect(path string) (net.Conn, error) {
	conn, err := net.DialTimeout("unix", path, timeout)
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ECONNREFUSED):
		return nil, fmt.Errorf("%w on %s; start it, or name its socket with --socket or --config", ErrNoDaemon, path)
	case errors.Is(err, fs.ErrPermission):
		return nil, fmt.Errorf("no permission to use %s; run this as root", path)
	}
	return conn, err
}

func exchange[Answer report.Report | outcome | Restarted | finding](path, request string) (r Answer, err error) {
	conn, err := connect(path)
	if err != nil {
		return r, err
	}
	defer conn.Close()
	patience := 2 * timeout
	if request == askRestart {
		patience = restartTimeout
	} else if isInquiry(request) {
		patience = inquiryTimeout + timeout
	}
	_ = conn.SetDeadline(time.Now().Add(patience)) // fails only once closed
	_, err = io.WriteString(conn, request)
	if err == nil {
		err = json.NewDecoder(io.LimitReader(conn, maxAnswer)).Decode(&r)
	}
	if err != nil {
		return r, fmt.Errorf("meshd on %s gave no answer: %w", path, err)
	}
	return r, nil
}
