package metrics

import (
	"context"
	"net/http"
	"net/netip"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"meshd/internal/ops/report"
)

// A large mesh takes its time to answer.
const meshTimeout = 15 * time.Second

// Inquiries are what the daemon answers by asking other nodes. It shares each answer among those who ask at about one time.
type Inquiries struct {
	Mesh  func(context.Context) (report.Mesh, error)
	Trace func(context.Context, netip.Addr) (report.Trace, error)
}

type meshWriter func(http.ResponseWriter, *http.Request, report.Mesh)

// page answers a request from the whole mesh.
func (q Inquiries) page(write meshWriter) http.HandlerFunc {
	return func(w http.ResponseWriter, request *http.Request) {
		ctx, cancel := awaitMesh(w, request)
		defer cancel()
		mesh, err := q.Mesh(ctx)
		if err != nil {
			http.Error(w, "cannot ask the mesh: "+err.Error(), http.StatusServiceUnavailable)
			return
		}
		write(w, request, mesh)
	}
}

// awaitMesh gives a request the time for an answer from other nodes.
func awaitMesh(w http.ResponseWriter, request *http.Request) (context.Context, context.CancelFunc) {
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(meshTimeout + timeout)) // fails only if there is none to move
	return context.WithTimeout(request.Context(), meshTimeout)
}

// unlessEmpty fails while the node has no address, and so knows of nobody. Given an empty list, Prometheus would drop its
// targets and raise no alert.
func unlessEmpty(write meshWriter) meshWriter {
	return func(w http.ResponseWriter, request *http.Request, mesh report.Mesh) {
		if len(mesh.Nodes) == 0 {
			http.Error(w, report.ErrNoAddress.Error(), http.StatusServiceUnavailable)
			return
		}
		write(w, request, mesh)
	}
}

func nodesPage(w http.ResponseWriter, _ *http.Request, mesh report.Mesh) { writeJSON(w, mesh) }

// target is an element of Prometheus's HTTP service discovery.
type target struct {
	Addresses [1]string `json:"targets"`
	Labels    struct {
		Instance netip.Addr `json:"instance"`
		Name     string     `json:"name,omitempty"`
	} `json:"labels"`
}

// targetsPage lists the nodes that serve metrics. One that is gone stays, so that its scrapes fail and an alert fires.
func targetsPage(w http.ResponseWriter, request *http.Request, mesh report.Mesh) {
	targets := []target{}
	for _, n := range mesh.Nodes {
		var t target
		switch {
		case n.Address == mesh.Self: // it may listen on loopback alone, and the way that this request came is known to work
			t.Addresses[0] = request.Host
		case n.MetricsPort != 0:
			t.Addresses[0] = netip.AddrPortFrom(n.Address, n.MetricsPort).String()
		default:
			continue
		}
		t.Labels.Instance, t.Labels.Name = n.Address, n.Name
		targets = append(targets, t)
	}
	writeJSON(w, targets)
}

func meshMetricsPage(w http.ResponseWriter, request *http.Request, mesh report.Mesh) {
	registry := prometheus.NewRegistry()
	registry.MustRegister(meshCollector(mesh))
	exposition(registry).ServeHTTP(w, request)
}

// meshCollector labels each node's figures as targetsPage labels its own scrapes.
type meshCollector report.Mesh

// Describe says nothing, which leaves each metric to be described where it is read.
func (meshCollector) Describe(chan<- *prometheus.Desc) {}

func (mesh meshCollector) Collect(out chan<- prometheus.Metric) {
	gauge := func(name, help string, labels ...string) series {
		return scrape(out).gauge("node_"+name, help, append([]string{"instance", "name"}, labels...)...)
	}
	var (
		up        = gauge("up", "1 while there is a sign of the node, and 0 once it is gone.")
		answered  = gauge("answered", "1 if it answered the latest roll call.")
		hops      = gauge("hops", "Its distance from the node that is scraped.")
		info      = gauge("info", "Its version and mode.", "version", "mode")
		uptime    = gauge("uptime_seconds", "How long its meshd has run.")
		battery   = gauge("battery_ratio", "Charge of its battery, while it runs on that.")
		problems  = gauge("problems", "Problems that meshd status lists there, less what the import filters refuse.")
		neighbors = gauge("neighbors", "Its working links.")
		gateway   = gauge("gateway", "1 while it offers its uplink.")
	)
	links := map[netip.Addr]float64{}
	for _, l := range mesh.Links {
		links[l.From]++
	}
	for _, n := range mesh.Nodes {
		instance, name := n.Address.String(), n.Name
		up(one(n.State != report.Gone), instance, name)
		answered(one(n.State == report.Answered), instance, name)
		if n.Hops != nil {
			hops(float64(*n.Hops), instance, name)
		}
		if n.State != report.Answered || n.Private { // what it said before is not a sample of now
			continue
		}
		info(1, instance, name, n.Version, n.Mode)
		uptime.ifKnown(n.UptimeSeconds, instance, name)
		battery.ifKnown(n.BatteryRatio, instance, name)
		problems(float64(n.ProblemCount), instance, name)
		neighbors(links[n.Address], instance, name)
		gateway(one(n.Gateway), instance, name)
	}
}
