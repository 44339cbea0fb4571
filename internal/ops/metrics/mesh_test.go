package metrics

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"net/url"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"meshd/internal/ops/report"
)

func at(host byte) netip.Addr { return netip.AddrFrom4([4]byte{10, 77, 0, host}) }

// village stands for a daemon, and counts what it is asked of the mesh.
type village struct {
	http.Handler
	rollCalls, traces int
}

func newVillage() *village {
	v := new(village)
	mesh := report.Mesh{
		Self: at(1),
		Nodes: []report.Node{
			{Address: at(1), Name: "mill", State: report.Answered, Hops: new(0), Mode: "PM1", Version: "v\"2\n", UptimeSeconds: new(9.0), Gateway: true},
			{Address: at(2), Name: "barn", State: report.Answered, BatteryRatio: new(0.4), ProblemCount: 2, Mode: "RM", MetricsPort: 9100},
			{Address: at(3), State: report.Answered, Private: true},
			{Address: at(4), Name: "barn", State: report.Missing, BatteryRatio: new(0.9)},
			{Address: at(5), Name: "shed", State: report.Gone, BatteryRatio: new(0.1), MetricsPort: 9977},
		},
		Links: []report.Link{{From: at(1), To: at(2)}, {From: at(1), To: at(3)}},
	}
	v.Handler = Handler(fixed(full()), Inquiries{
		Mesh: func(context.Context) (report.Mesh, error) { v.rollCalls++; return mesh, nil },
		Trace: func(_ context.Context, to netip.Addr) (report.Trace, error) {
			v.traces++
			return report.Trace{From: at(1), To: to}, nil
		},
	})
	return v
}

func (v *village) get(path string) *httptest.ResponseRecorder {
	response := httptest.NewRecorder()
	v.ServeHTTP(response, httptest.NewRequest(http.MethodGet, "http://127.0.0.1:9977"+path, nil))
	return response
}

func TestTheNodesOwnPagesAskNobody(t *testing.T) {
	v := newVillage()
	for _, path := range []string{"/metrics", "/healthz", "/netjson/graph", "/netjson/routes"} {
		if got := v.get(path); got.Code == http.StatusNotFound || v.rollCalls+v.traces > 0 {
			t.Errorf("%s: status %d after %d roll calls and %d traces", path, got.Code, v.rollCalls, v.traces)
		}
	}
}

func TestTargets(t *testing.T) {
	got := newVillage().get("/targets.json")
	want := `[{"targets":["127.0.0.1:9977"],"labels":{"instance":"10.77.0.1","name":"mill"}},` +
		`{"targets":["10.77.0.2:9100"],"labels":{"instance":"10.77.0.2","name":"barn"}},` +
		`{"targets":["10.77.0.5:9977"],"labels":{"instance":"10.77.0.5","name":"shed"}}]` + "\n"
	if got.Body.String() != want || got.Header().Get("Content-Type") != "application/json" {
		t.Errorf("got %v %s", got.Header(), got.Body)
	}
}

func TestMeshMetricsHaveOnlyWhatIsKnownNow(t *testing.T) {
	short := strings.NewReplacer("meshd_node_", "", `instance="10.77.0.`, "", `",name=`, " ", "\n", "")
	var got []string
	for line := range strings.Lines(newVillage().get("/metrics/mesh").Body.String()) {
		if line[0] != '#' {
			got = append(got, short.Replace(line))
		}
	}
	if diff := cmp.Diff([]string{
		`answered{1 "mill"} 1`, `answered{2 "barn"} 1`, `answered{3 ""} 1`, `answered{4 "barn"} 0`, `answered{5 "shed"} 0`,
		`battery_ratio{2 "barn"} 0.4`, `gateway{1 "mill"} 1`, `gateway{2 "barn"} 0`, `hops{1 "mill"} 0`,
		`info{1",mode="PM1 "mill",version="v\"2\n"} 1`, `info{2",mode="RM "barn",version=""} 1`,
		`neighbors{1 "mill"} 2`, `neighbors{2 "barn"} 0`, `problems{1 "mill"} 0`, `problems{2 "barn"} 2`,
		`up{1 "mill"} 1`, `up{2 "barn"} 1`, `up{3 ""} 1`, `up{4 "barn"} 1`, `up{5 "shed"} 0`, `uptime_seconds{1 "mill"} 9`,
	}, got); diff != "" {
		t.Error(diff)
	}
}

func TestNodesAndTraces(t *testing.T) {
	for path, want := range map[string]struct {
		code int
		text string
	}{
		"/nodes.json":                {200, `{"self":"10.77.0.1","nodes":[{"address":"10.77.0.1","name":"mill"`},
		"/trace.json?node=10.77.0.4": {200, `"to":"10.77.0.4"`},
		"/trace.json?node=Mill":      {200, `"to":"10.77.0.1"`},
		"/trace.json?node=barn":      {404, "2 nodes are called barn"},
		"/trace.json?node=pond":      {404, "no node is called"},
		"/trace.json":                {400, "name a node"},
	} {
		if got := newVillage().get(path); got.Code != want.code || !strings.Contains(got.Body.String(), want.text) {
			t.Errorf("%s: got %d %q, want %v", path, got.Code, got.Body, want)
		}
	}
}

func TestPrometheusIsNotToldThatTheMeshIsEmpty(t *testing.T) {
	v := village{Handler: Handler(fixed(full()), Inquiries{Mesh: func(context.Context) (report.Mesh, error) { return report.Mesh{}, nil }})}
	for _, path := range []string{"/targets.json", "/metrics/mesh"} {
		if got := v.get(path); got.Code != http.StatusServiceUnavailable || !strings.Contains(got.Body.String(), "no address") {
			t.Errorf("%s: got %d %q", path, got.Code, got.Body)
		}
	}
}

func TestMeshPagesFailIfTheDaemonDoes(t *testing.T) {
	failure := errors.New("meshd is stopping")
	v := village{Handler: Handler(fixed(full()), Inquiries{
		Mesh:  func(context.Context) (report.Mesh, error) { return report.Mesh{}, failure },
		Trace: func(context.Context, netip.Addr) (report.Trace, error) { return report.Trace{}, failure },
	})}
	// An empty list of targets would have Prometheus forget every node.
	for _, path := range []string{"/nodes.json", "/targets.json", "/metrics/mesh", "/trace.json?node=mill", "/trace.json?node=10.77.0.2"} {
		if got := v.get(path); got.Code != http.StatusServiceUnavailable || !strings.Contains(got.Body.String(), failure.Error()) {
			t.Errorf("%s: %d %q", path, got.Code, got.Body)
		}
	}
}

func TestTracesAreRationed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		v, refused := newVillage(), 0
		for host := range byte(200) {
			if v.get("/trace.json?node="+at(host).String()).Code == http.StatusTooManyRequests {
				refused++
			}
			time.Sleep(50 * time.Millisecond)
		}
		if v.traces != 19 || refused != 181 {
			t.Errorf("%d traces and %d refusals in 10 s", v.traces, refused)
		}
	})
}

func FuzzTracePage(f *testing.F) {
	for _, node := range []string{"mill", "10.77.0.2", "fe80::1%<b>", "<script>\n"} {
		f.Add(node)
	}
	f.Fuzz(func(t *testing.T, node string) {
		got := newVillage().get("/trace.json?node=" + url.QueryEscape(node))
		if kind := got.Header().Get("Content-Type"); got.Code >= 500 || kind != "application/json" && !strings.HasPrefix(kind, "text/plain") {
			t.Errorf("%d, as %s", got.Code, kind)
		}
	})
}
