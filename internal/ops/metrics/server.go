// Package metrics serves the daemon's report over HTTP: to Prometheus, to health checks and to map tools.
// docs/metrics.md lists the paths and names, which are a public interface.
package metrics

import (
	"context"
	"io"
	"log"
	"net"
	"net/http"
	"runtime"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"golang.org/x/net/netutil"

	"meshd/internal/ops/mappage"
	"meshd/internal/ops/netjson"
	"meshd/internal/ops/report"
)

const (
	timeout       = 10 * time.Second
	answerTimeout = timeout / 2 // leaves time to tell the client
	maxClients    = 16
)

// Source gives the daemon's present report.
type Source func(context.Context) (report.Report, error)

// Server serves the metrics port.
type Server struct {
	server *http.Server
	done   chan struct{}
}

// Serve starts serving at the address.
func Serve(address string, source Source, inquiries Inquiries) (*Server, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, err
	}
	s := &Server{done: make(chan struct{}), server: &http.Server{
		Handler: Handler(source, inquiries), ReadTimeout: timeout, WriteTimeout: timeout, MaxHeaderBytes: 8 << 10,
		ErrorLog: log.New(io.Discard, "", 0), // a client's mistakes are not the node's news
	}}
	go func() {
		defer close(s.done)
		_ = s.server.Serve(netutil.LimitListener(listener, maxClients)) // ends only at Close
	}()
	return s, nil
}

// Handler reads the source at each request.
func Handler(source Source, inquiries Inquiries) http.Handler {
	registry := prometheus.NewRegistry()
	goroutines := prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: "go_goroutines", Help: "Goroutines that exist."},
		func() float64 { return float64(runtime.NumGoroutine()) })
	registry.MustRegister(collector{source}, goroutines, collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	mux := http.NewServeMux()
	mux.HandleFunc("GET /{$}", mappage.Serve)
	mux.Handle("GET /metrics", exposition(registry))
	mux.Handle("GET /healthz", source.page(health))
	mux.Handle("GET /netjson/graph", source.page(asJSON(netjson.Graph)))
	mux.Handle("GET /netjson/routes", source.page(asJSON(netjson.Routes)))
	mux.Handle("GET /metrics/mesh", inquiries.page(unlessEmpty(meshMetricsPage)))
	mux.Handle("GET /targets.json", inquiries.page(unlessEmpty(targetsPage)))
	mux.Handle("GET /nodes.json", inquiries.page(nodesPage))
	mux.Handle("GET /trace.json", newTracePage(inquiries))
	return mux
}

// exposition does not compress, since a compressor would double the daemon's memory.
func exposition(registry *prometheus.Registry) http.Handler {
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{DisableCompression: true})
}

// Close stops serving.
func (s *Server) Close() error {
	defer func() { <-s.done }()
	return s.server.Close()
}
