package picture

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"meshd/internal/meshlab/sim/scenario"
)

const home = "127.0.0.1:8000"

func startLive(t testing.TB, text string) *live {
	l, err := newLive(parse(t, text), 1)
	check(t, err)
	return l
}

// ask makes a request as the page would, but for the headers, which are given as "Name: value".
func ask(l *live, method, path, body string, headers ...string) *httptest.ResponseRecorder {
	r := httptest.NewRequest(method, path, strings.NewReader(body))
	for _, header := range append([]string{"Host: " + home, "Origin: http://" + home, "Content-Type: application/json"}, headers...) {
		name, value, _ := strings.Cut(header, ": ")
		r.Header.Set(name, value)
	}
	r.Host = r.Header.Get("Host")
	w := httptest.NewRecorder()
	l.handler().ServeHTTP(w, r)
	return w
}

func TestRefusals(t *testing.T) {
	l := startLive(t, movers)
	const spot = `{"x": 1, "y": 1}`
	for _, c := range []struct {
		request, body, header string
		status                int
		want                  string
	}{
		{"POST /add", spot, "Origin: http://example.com", 403, `not one from "http://example.com"`},
		{"POST /add", spot, "Origin: http://127.0.0.1:8001", 403, "own page"},
		{"POST /add", spot, "Origin: null", 403, "own page"},
		{"GET /frames", "", "Sec-Fetch-Site: cross-site", 403, "own page"},
		{"GET /", "", "Host: localhost.example.com:8000", 403, "the host must be"},
		{"POST /add", spot, "Content-Type: text/plain", 415, "application/json"},
		{"POST /add?run=EARLIER", spot, "", 409, "an earlier run"},
		{"GET /frames?run=EARLIER", "", "", 409, "an earlier run"},
		{"GET /add", "", "", 405, "Method"},
		{"GET /page.css", "", "", 404, "not found"},
		{"POST /add", "", "", 400, "one JSON object"},
		{"POST /add", spot + spot, "", 400, "more follows"},
		{"POST /add", strings.Repeat(" ", maxBody) + spot, "", 400, "at most 1024 bytes"},
		{"POST /add", `{"x": 1, "y": 1, "z": 1}`, "", 400, `unknown field "z"`},
		{"POST /add", `{"x": "1", "y": 1}`, "", 400, `string is not allowed for "x"`},
		{"POST /add", `{"x": 1}`, "", 400, "x and y must be"},
		{"POST /move", `{"node": 0, "x": 1, "y": -1e300}`, "", 400, "from -1000000 to 1000000"},
		{"POST /move", spot, "", 400, "node must be a number from 0 to 11"},
		{"POST /switch", `{"node": 12, "on": true}`, "", 400, "from 0 to 11"},
		{"POST /switch", `{"node": -1, "on": true}`, "", 400, "from 0 to 11"},
		{"POST /switch", `{"node": 1}`, "", 400, "on must be"},
		{"POST /pace", `{"playing": true, "speed": 1e9}`, "", 400, "one of [0.5 1 2 5 10]"},
	} {
		before := l.latest
		method, path, _ := strings.Cut(c.request, " ")
		if w := ask(l, method, path, c.body, c.header); w.Code != c.status || !strings.Contains(w.Body.String(), c.want) || l.latest != before {
			t.Errorf("%s %.40s %s: got %d %q, want %d %q and no change", c.request, c.body, c.header, w.Code, w.Body, c.status, c.want)
		}
	}
}

func TestThePageOpensByAnyLoopbackNameAndInNoFrame(t *testing.T) {
	l := startLive(t, movers)
	for _, host := range []string{"localhost:9", "[::1]:9", "127.0.0.1"} {
		w := ask(l, "GET", "/", "", "Host: "+host, "Origin: ", "Sec-Fetch-Site: cross-site")
		if w.Code != http.StatusOK || w.Header().Get("Content-Security-Policy") != "frame-ancestors 'none'" {
			t.Errorf("%s: %d %v", host, w.Code, w.Header())
		}
	}
}

func TestEditsReachBothRuns(t *testing.T) {
	l := startLive(t, movers)
	l.addViewers(1)
	for _, e := range [][2]string{
		{"/add", `{"x": 5, "y": 6}`}, {"/move", `{"node": 1, "x": -7, "y": 8}`}, {"/switch", `{"node": 2, "on": false}`},
		{"/pace", `{"playing": true, "speed": 10}`},
	} {
		if w := ask(l, "POST", e[0], e[1]); w.Code != http.StatusOK {
			t.Fatalf("%s: %s", e[0], w.Body)
		}
	}
	l.advance(t.Context())
	_ = l.show.onBoth(func(run *scenario.Run) error {
		if n := run.Nodes; len(n) != 13 || n[12].X != 5 || n[1].X != -7 || n[2].Engine != nil || run.Now() != time.Second {
			t.Errorf("at %v a run has %d nodes, and %+v, %+v", run.Now(), len(n), n[1], n[2])
		}
		return nil
	})
}

func TestTimeStandsWhilePausedOrUnwatched(t *testing.T) {
	l := startLive(t, movers)
	l.advance(t.Context())
	l.addViewers(1)
	ask(l, "POST", "/pace", `{"playing": false, "speed": 1}`)
	if l.advance(t.Context()); l.latest.time != 0 {
		t.Errorf("it ran to %v", l.latest.time)
	}
}

func TestLimitsOfALiveRun(t *testing.T) {
	_, err := newLive(parse(t, "nodes = 251"), 1)
	wantError(t, err, "at most 250 nodes, and the scenario has 251")
	l := startLive(t, "nodes = 250")
	wantError(t, l.edit(addEdit{new(1.0), new(1.0)}), "at most 250 nodes")
	l.addViewers(maxViewers)
	if w := ask(l, "GET", "/frames", ""); w.Code != http.StatusServiceUnavailable || l.viewers != maxViewers {
		t.Errorf("one viewer too many got %d %q", w.Code, w.Body)
	}
}

func TestAFixedTopologyCanOnlyBeRedrawn(t *testing.T) {
	file := filepath.Join(t.TempDir(), "pair.json")
	check(t, os.WriteFile(file, []byte(`{"links": [{"source": 0, "target": 1}]}`), 0o644))
	l := startLive(t, fmt.Sprintf("topology.file = %q", file))
	check(t, l.edit(moveEdit{new(1), new(5000.0), new(0.0)}))
	if s := l.latest; len(s.places) != 1 || s.places[0] != (row[point]{1, 0, point{5000, 0}}) || len(s.links) != 2 {
		t.Errorf("the scene has places %v and links %v", s.places, s.links)
	}
	wantError(t, l.edit(addEdit{new(1.0), new(1.0)}), "fixed topology")
}

func TestALiveRunDoesNotGrow(t *testing.T) {
	l := startLive(t, "nodes = 5\nmovement = { model = 'waypoint', width_m = 500, height_m = 500 }\n[[traffic]]\npackets_per_second = 10")
	l.addViewers(1)
	l.pace.Speed = 10
	heapAfter := func(seconds int) int64 {
		for range seconds {
			l.advance(t.Context())
		}
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	before := heapAfter(300)
	if growth := heapAfter(1500) - before; growth > 150_000 || l.latest.time != 30*time.Minute || l.latest.ours.Offered < 17_000 {
		t.Errorf("by %v and %d packets the heap grew by %d bytes", l.latest.time, l.latest.ours.Offered, growth)
	}
}

func TestServeStreamsUntilItIsStopped(t *testing.T) {
	defer goleak.VerifyNone(t)
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	s, done := parse(t, movers), make(chan error)
	printed, stdout := io.Pipe()
	go func() { done <- Serve(ctx, 0, s, 1, stdout) }()
	line, err := bufio.NewReader(printed).ReadString('\n')
	check(t, err)
	url := strings.Fields(line)[1]
	taken := netip.MustParseAddrPort(strings.Trim(url, "htp:/"))
	wantError(t, Serve(ctx, taken.Port(), s, 1, io.Discard), "address already in use")

	response, err := http.Get(url + "frames")
	check(t, err)
	defer response.Body.Close()
	events, nodes := bufio.NewReader(response.Body), 0
	for f := (frame{}); f.Time < 0.3; nodes += len(f.Nodes) {
		line, err := events.ReadString('\n')
		check(t, err)
		f = frame{}
		check(t, json.Unmarshal([]byte(strings.TrimPrefix(line, "data: ")), &f))
		_, _ = events.Discard(1)
	}
	if stop(); nodes != 12 || !taken.Addr().IsLoopback() {
		t.Errorf("%v told of %d nodes", taken, nodes)
	}
	check(t, <-done)
}

func FuzzEdit(f *testing.F) {
	f.Add(`{"node": 1, "x": 1e6, "y": -1e6}`)
	f.Add(`{"x": 0, "y": 0}`)
	f.Add(`{"node": 0, "on": false}`)
	f.Add(`{"playing": true, "speed": 2}`)
	f.Add(`null`)
	f.Fuzz(func(t *testing.T, body string) {
		l := startLive(t, "nodes = 2")
		l.addViewers(1)
		for _, path := range []string{"/pace", "/move", "/add", "/switch"} {
			if w := ask(l, "POST", path, body); (w.Code == http.StatusOK) != (w.Body.Len() == 0) {
				t.Errorf("%s: %d %q", path, w.Code, w.Body)
			}
			l.advance(t.Context())
			_, err := json.Marshal(l.latest.since(new(scene)))
			check(t, err)
		}
	})
}
