package picture

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"mime"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"sync"
	"time"

	"golang.org/x/net/netutil"

	"meshd/internal/meshlab/sim/scenario"
)

const (
	maxConnections = 64
	maxBody        = 1024
	patience       = 30 * time.Second // with a client that has stopped reading or writing
)

// Serve shows the scenario live, on a port of 127.0.0.1, until the context ends. Port 0 is any free one.
func Serve(ctx context.Context, port uint16, s *scenario.Scenario, seed uint64, stdout io.Writer) error {
	l, err := newLive(s, seed)
	if err != nil {
		return err
	}
	listener, err := net.Listen("tcp4", fmt.Sprint("127.0.0.1:", port))
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(ctx)
	server := &http.Server{
		Handler: l.handler(), ReadTimeout: patience, MaxHeaderBytes: 64 << 10,
		BaseContext: func(net.Listener) context.Context { return ctx },
	}
	var clock sync.WaitGroup
	defer clock.Wait()
	defer cancel()
	clock.Go(func() {
		l.keepTime(ctx)
		grace, giveUp := context.WithTimeout(context.Background(), time.Second)
		defer giveUp()
		_ = server.Shutdown(grace) // streams end properly, unless a client holds its connection
		server.Close()
	})
	fmt.Fprintf(stdout, "Open http://%s/ in a browser. Ctrl-C stops it.\n", listener.Addr())
	if err := server.Serve(netutil.LimitListener(listener, maxConnections)); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

func (l *live) handler() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /{$}", l.servePage)
	mux.HandleFunc("GET /frames", l.serveFrames)
	mux.Handle("POST /pace", serveEdit[paceEdit](l))
	mux.Handle("POST /move", serveEdit[moveEdit](l))
	mux.Handle("POST /add", serveEdit[addEdit](l))
	mux.Handle("POST /switch", serveEdit[switchEdit](l))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "no-store")
		w.Header().Set("Content-Security-Policy", "frame-ancestors 'none'") // the page's own policy cannot say this
		w.Header().Set("X-Content-Type-Options", "nosniff")
		if err := checkSender(r); err != nil {
			http.Error(w, err.Error(), http.StatusForbidden)
			return
		}
		// A page names its run, since it may outlive the server and find another at the same port.
		if run := r.URL.Query().Get("run"); run != "" && run != l.show.about.Run {
			http.Error(w, "This page shows an earlier run. Reload it.", http.StatusConflict)
			return
		}
		mux.ServeHTTP(w, r)
	})
}

// checkSender turns away other sites' pages, even under a name that they have pointed at loopback.
// Any port will do in Host, so that ssh can forward the page.
func checkSender(r *http.Request) error {
	host := (&url.URL{Host: r.Host}).Hostname()
	if addr, _ := netip.ParseAddr(host); !addr.IsLoopback() && !strings.EqualFold(host, "localhost") {
		return fmt.Errorf("the host must be 127.0.0.1 or localhost, not %q", r.Host)
	}
	if origin := r.Header.Get("Origin"); origin != "" && origin != "http://"+r.Host {
		return fmt.Errorf("only the simulator's own page may ask, not one from %q", origin)
	}
	// Images and the like are fetched with no Origin. A link to the page itself is harmless.
	if site := r.Header.Get("Sec-Fetch-Site"); r.URL.Path != "/" && (site == "cross-site" || site == "same-site") {
		return errors.New("only the simulator's own page may ask")
	}
	return nil
}

func (l *live) servePage(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	before, after := page(true)
	described, err := json.Marshal(l.show.about)
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	fmt.Fprintf(w, `%s{"about":%s}%s`, before, described, after)
}

// serveFrames sends server-sent events: the whole scene, and from then on its changes.
func (l *live) serveFrames(w http.ResponseWriter, r *http.Request) {
	if !l.addViewers(1) {
		http.Error(w, fmt.Sprintf("at most %d pages can watch at once", maxViewers), http.StatusServiceUnavailable)
		return
	}
	defer l.addViewers(-1)
	w.Header().Set("Content-Type", "text/event-stream")
	for old := new(scene); r.Method == http.MethodGet; {
		now, stale := l.look()
		if sendEvent(w, now.since(old)) != nil {
			return
		}
		select {
		case <-stale:
			old = now
		case <-r.Context().Done():
			return
		}
	}
}

func sendEvent(w http.ResponseWriter, f frame) error {
	data, err := json.Marshal(f)
	if err != nil {
		return err
	}
	stream := http.NewResponseController(w)
	if err := stream.SetWriteDeadline(time.Now().Add(patience)); err != nil { //nolint:forbidigo // a socket's deadline
		return err
	}
	if _, err := fmt.Fprintf(w, "data: %s\n\n", data); err != nil {
		return err
	}
	return stream.Flush()
}

func serveEdit[E edit](l *live) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if kind, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); kind != "application/json" {
			http.Error(w, "Content-Type must be application/json", http.StatusUnsupportedMediaType)
			return
		}
		var e E
		decoder := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxBody))
		decoder.DisallowUnknownFields()
		err := decoder.Decode(&e)
		if _, next := decoder.Token(); err == nil && next != io.EOF {
			err = errors.New("more follows it")
		}
		if mistyped, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
			err = fmt.Errorf("%s is not allowed for %q", mistyped.Value, mistyped.Field)
		}
		if err != nil {
			err = fmt.Errorf("the body must be one JSON object of at most %d bytes: %w", maxBody, err)
		} else {
			err = l.edit(e)
		}
		if err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
		}
	}
}
