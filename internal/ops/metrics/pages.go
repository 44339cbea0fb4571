package metrics

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"meshd/internal/ops/netjson"
	"meshd/internal/ops/report"
)

// page answers a request from a fresh report.
func (source Source) page(write func(http.ResponseWriter, report.Report)) http.HandlerFunc {
	return func(w http.ResponseWriter, request *http.Request) {
		ctx, cancel := context.WithTimeout(request.Context(), answerTimeout)
		defer cancel()
		r, err := source(ctx)
		if err != nil {
			http.Error(w, "the routing loop does not answer: "+err.Error(), http.StatusServiceUnavailable)
			return
		}
		write(w, r)
	}
}

// health asks for no neighbors, since a node that is alone is not at fault and a restart would not help it.
func health(w http.ResponseWriter, r report.Report) {
	switch {
	case !slices.ContainsFunc(r.Status.Interfaces, func(i report.Interface) bool { return i.Active }):
		var states []string
		for _, i := range r.Status.Interfaces {
			states = append(states, fmt.Sprintf("%q: %s", i.Name, i.State))
		}
		http.Error(w, "no interface is active: "+strings.Join(states, ", "), http.StatusServiceUnavailable)
	case !r.Status.Address.IsValid():
		http.Error(w, "no active interface has an address in mesh_prefix", http.StatusServiceUnavailable)
	default:
		fmt.Fprintln(w, "ok: routing as", r.Status.Address)
	}
}

func asJSON[T netjson.NetworkGraph | netjson.NetworkRoutes](recast func(report.Report) T) func(http.ResponseWriter, report.Report) {
	return func(w http.ResponseWriter, r report.Report) { writeJSON(w, recast(r)) }
}

func writeJSON[T netjson.NetworkGraph | netjson.NetworkRoutes | report.Mesh | report.Trace | []target](w http.ResponseWriter, value T) {
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(value) // fails only if the client has gone
}
