package metrics

import (
	"context"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"
	"testing/synctest"

	"meshd/internal/ops/report"
)

func request(source Source, path string) *httptest.ResponseRecorder {
	response := httptest.NewRecorder()
	Handler(source, Inquiries{}).ServeHTTP(response, httptest.NewRequest(http.MethodGet, path, nil))
	return response
}

func fixed(r report.Report) Source {
	return func(context.Context) (report.Report, error) { return r, nil }
}

func TestHealth(t *testing.T) {
	address := netip.MustParseAddr("10.77.0.1")
	active, down := report.Interface{Name: "wlan0", Active: true}, report.Interface{Name: "wlan1", State: "down"}
	for want, c := range map[string]struct {
		code   int
		status report.Status
	}{
		"ok: routing as 10.77.0.1": {200, report.Status{Address: address, Interfaces: []report.Interface{down, active}, Problems: []string{"any"}}},
		`no interface is active: "wlan1": down, "a\nb": missing`: {
			503, report.Status{Address: address, Interfaces: []report.Interface{down, {Name: "a\nb", State: "missing"}}},
		},
		"no active interface has an address in mesh_prefix": {503, report.Status{Interfaces: []report.Interface{active}}},
	} {
		if got := request(fixed(report.Report{Status: c.status}), "/healthz"); got.Code != c.code || got.Body.String() != want+"\n" {
			t.Errorf("got %d %q, want %d %q", got.Code, got.Body, c.code, want)
		}
	}
}

func TestNetJSON(t *testing.T) {
	for path, kind := range map[string]string{"/netjson/graph": "NetworkGraph", "/netjson/routes": "NetworkRoutes"} {
		got := request(fixed(full()), path)
		if got.Header().Get("Content-Type") != "application/json" || !strings.HasPrefix(got.Body.String(), `{"type":"`+kind+`"`) {
			t.Errorf("%s: %v %s", path, got.Header(), got.Body)
		}
	}
}

func TestPagesGiveUpOnAStuckLoop(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		stuck := func(ctx context.Context) (report.Report, error) {
			<-ctx.Done()
			return report.Report{}, ctx.Err()
		}
		for _, path := range []string{"/healthz", "/netjson/graph", "/netjson/routes"} {
			if got := request(stuck, path); got.Code != http.StatusServiceUnavailable || !strings.Contains(got.Body.String(), "does not answer") {
				t.Errorf("%s: %d %q", path, got.Code, got.Body)
			}
		}
	})
}
