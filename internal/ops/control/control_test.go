package control

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"go.uber.org/goleak"

	"meshd/internal/ops/report"
)

const patience = time.Minute

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want an error with %q", err, text)
	}
}

// socketPath is short, since a socket's path is limited and a test's name is long.
func socketPath(t testing.TB) string {
	dir, err := os.MkdirTemp("", "")
	must(t, err)
	t.Cleanup(func() { must(t, os.RemoveAll(dir)) })
	return filepath.Join(dir, "s")
}

func sound(context.Context) (report.Report, error) {
	return report.Report{Status: report.Status{Mode: "PM1"}}, nil
}

func refuse(context.Context) error { return errors.New("line 3 is wrong") }

func serve(t testing.TB, path string, source func(context.Context) (report.Report, error)) string {
	server, err := Listen(path)
	must(t, err)
	done := make(chan struct{})
	daemon := Daemon{
		Report: source, Reload: refuse,
		Restart: func(ctx context.Context, _ *os.File) error { return refuse(ctx) },
		Drain:   func(ctx context.Context, _ bool) error { return refuse(ctx) },
	}
	go func() { server.Serve(daemon); close(done) }()
	t.Cleanup(func() { must(t, server.Close()); <-done })
	return path
}

func answers(t *testing.T, path string) {
	t.Helper()
	if r, err := Ask(path); err != nil || r.Status.Mode != "PM1" {
		t.Errorf("got %+v, %v", r, err)
	}
}

func dial(t testing.TB, path string) *net.UnixConn {
	conn, err := net.DialUnix("unix", nil, &net.UnixAddr{Name: path})
	must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	must(t, conn.SetDeadline(time.Now().Add(patience)))
	return conn
}

func TestSocketIsPrivateAndGoesAtClose(t *testing.T) {
	path := filepath.Join(socketPath(t), "s") // in a directory that does not exist
	server, err := Listen(path)
	must(t, err)
	info, err := os.Stat(path)
	must(t, err)
	if info.Mode().Perm() != 0o600 {
		t.Errorf("mode %v", info.Mode())
	}
	must(t, server.Close())
	if _, err := os.Stat(path); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("after Close: %v", err)
	}
}

func TestStaleSocketIsReplacedAndALiveOneIsNot(t *testing.T) {
	path := socketPath(t)
	killed, err := net.ListenUnix("unix", &net.UnixAddr{Name: path})
	must(t, err)
	killed.SetUnlinkOnClose(false)
	must(t, killed.Close())
	_, err = Ask(path)
	wantError(t, err, "no meshd is running")

	serve(t, path, sound)
	_, err = Listen(path)
	wantError(t, err, "already running")
	answers(t, path)
}

func TestOtherFileIsLeftAlone(t *testing.T) {
	path := socketPath(t)
	must(t, os.WriteFile(path, nil, 0o600))
	_, err := Listen(path)
	wantError(t, err, "not a socket")
	_, err = os.Stat(path)
	must(t, err)
}

func TestDaemonThatCannotAnswer(t *testing.T) {
	_, err := Ask(serve(t, socketPath(t), func(context.Context) (report.Report, error) { return report.Report{}, io.ErrClosedPipe }))
	wantError(t, err, "gave no answer")
}

func TestARefusedReloadGivesItsReason(t *testing.T) {
	wantError(t, Reload(serve(t, socketPath(t), sound)), "line 3 is wrong")
}

func TestSlowClientsHoldUpNobodyAndAreDropped(t *testing.T) {
	path := serve(t, socketPath(t), sound)
	var slow []net.Conn
	for range maxClients - 1 {
		slow = append(slow, dial(t, path))
	}
	answers(t, path)
	for _, conn := range slow {
		_, err := io.ReadAll(conn)
		must(t, err)
	}
}

func FuzzOnlyRequestsAreAnswered(f *testing.F) {
	for _, seed := range []string{askReport, askReload, "", "report", "GET / HTTP/1.1\r\n", "\x00\xff\n", strings.Repeat("x", 1000)} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, request string) {
		conn := dial(t, serve(t, socketPath(t), sound))
		_, _ = io.WriteString(conn, request) // the server may hang up at any point
		_ = conn.CloseWrite()
		answer, err := io.ReadAll(conn)
		if errors.Is(err, os.ErrDeadlineExceeded) || len(answer) > 0 != (strings.HasPrefix(request, askReport) || strings.HasPrefix(request, askReload)) {
			t.Errorf("got %q, %v", answer, err)
		}
	})
}

func TestAFrozenDaemonKeepsItsSocket(t *testing.T) {
	path := socketPath(t)
	fd, err := syscall.Socket(syscall.AF_UNIX, syscall.SOCK_STREAM, 0)
	must(t, err)
	defer syscall.Close(fd)
	must(t, errors.Join(syscall.Bind(fd, &syscall.SockaddrUnix{Name: path}), syscall.Listen(fd, 0)))
	dial(t, path)
	_, err = Listen(path)
	wantError(t, err, "already running")
}
